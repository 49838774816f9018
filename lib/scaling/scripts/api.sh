# shellcheck shell=sh
# What the scripts beside this one share. Their folder also holds the token, the CA and the pod's name and namespace.
# STATEFULKIT_PATIENCE: for how many seconds to keep trying.

folder=$(dirname "$0")
namespace=$(cat "$folder/namespace")
case $KUBERNETES_SERVICE_HOST in
*:*) server="https://[$KUBERNETES_SERVICE_HOST]:$KUBERNETES_SERVICE_PORT" ;;
*) server="https://$KUBERNETES_SERVICE_HOST:$KUBERNETES_SERVICE_PORT" ;;
esac

renew_patience() {
  deadline=$(($(date +%s) + STATEFULKIT_PATIENCE))
}

# pause_or_give_up MESSAGE
pause_or_give_up() {
  if [ $(($(date +%s) + 1)) -ge "$deadline" ]; then
    echo "$1" >&2
    exit 1
  fi
  sleep 1
}

# api GROUP/VERSION PATH [CURL OPTION...]: prints the answer, and then its status on a line of its own.
# The token goes down a pipe, so that no command line, variable or trace ever holds it.
api() {
  url=$server/apis/$1/namespaces/$namespace/$2
  shift 2
  left=$((deadline - $(date +%s)))
  { printf 'Authorization: Bearer ' && cat "$folder/token"; } |
    curl --disable --silent --show-error --globoff --noproxy '*' --cacert "$folder/ca.crt" --header @- \
      --max-time $((left > 1 ? left : 1)) --write-out '\n%{http_code}\n' "$@" "$url" || true
}

# status_of ANSWER
status_of() {
  printf '%s\n' "$1" | sed -n '$p'
}

# field_of ANSWER SECTION NAME: a field directly under metadata or spec, in JSON as the API server indents it.
field_of() {
  printf '%s\n' "$1" | sed -n "/^  \"$2\": {/,/^  }/s/^    \"$3\": \"\{0,1\}\([0-9]*\).*/\1/p"
}

# has_field ANSWER SECTION NAME: whether that field is there, whatever it holds.
has_field() {
  [ -n "$(printf '%s\n' "$1" | sed -n "/^  \"$2\": {/,/^  }/{/^    \"$3\": /p;}")" ]
}

renew_patience

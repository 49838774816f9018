#!/bin/sh
# Makes it safe to drop `replicas` from a running set's manifest, which would otherwise reset it to 1.
# It changes no count. STATEFULKIT_SET: the name of the StatefulSet. STATEFULKIT_LOCK: the Lease of its migrations.
set -eu
# shellcheck source=api.sh
. "$(dirname "$0")/api.sh"

set=statefulsets/$STATEFULKIT_SET
annotation=kubectl.kubernetes.io/last-applied-configuration

# Client-side apply clears each field that it applied last time and no longer finds.
forget_applied_replicas() {
  applied=$(printf '%s\n' "$answer" |
    sed -n "/^  \"metadata\": {/,/^  }/s|^      \"$annotation\": \(\".*\"\),\{0,1\}\$|\1|p")
  # Its keys are sorted, and the first with this name and a number for a value is spec.replicas.
  without=$(printf '%s\n' "$applied" | sed 's/\([{,]\)\\"replicas\\":[0-9][0-9]*,/\1/')
  [ "$without" != "$applied" ] || return 0
  # In a file, as it may be longer than a command line, and may hold the secrets of someone's environment.
  printf '{"metadata": {"resourceVersion": "%s", "annotations": {"%s": %s}}}' \
    "$(field_of "$answer" metadata resourceVersion)" "$annotation" "$without" >"${TMPDIR:-/tmp}/patch.json"
  answer=$(api apps/v1 "$set?pretty=true" \
    --request PATCH --header 'Content-Type: application/merge-patch+json' --data "@${TMPDIR:-/tmp}/patch.json")
  [ "$(status_of "$answer")" = 200 ]
}

# Server-side apply clears a field that loses its last owner, so this becomes a second one.
share_replicas() {
  answer=$(api apps/v1 "$set/scale?fieldManager=statefulkit-handover" \
    --request PATCH --header 'Content-Type: application/apply-patch+yaml' --data "{
      \"apiVersion\": \"autoscaling/v1\", \"kind\": \"Scale\",
      \"metadata\": {\"name\": \"$STATEFULKIT_SET\", \"resourceVersion\": \"$(field_of "$answer" metadata resourceVersion)\"},
      \"spec\": {\"replicas\": $(field_of "$answer" spec replicas)}}")
  [ "$(status_of "$answer")" = 200 ]
}

# A migration deletes the set and creates it again, as it was before the deletion.
has_no_migration() {
  answer=$(api coordination.k8s.io/v1 "leases/$STATEFULKIT_LOCK?pretty=true")
  case $(status_of "$answer") in
  200) ! has_field "$answer" spec holderIdentity ;;
  *) [ "$(status_of "$answer")" = 404 ] ;;
  esac
}

is_there_to_stay() {
  [ "$(status_of "$answer")" = 200 ] && ! has_field "$answer" metadata deletionTimestamp
}

while :; do
  answer=$(api apps/v1 "$set?pretty=true")
  if [ "$(status_of "$answer")" = 404 ]; then
    if has_no_migration; then
      echo "$STATEFULKIT_SET does not exist yet"
      exit 0
    fi
  elif is_there_to_stay && forget_applied_replicas && share_replicas; then
    echo "the manifest of $STATEFULKIT_SET may now leave out replicas"
    exit 0
  fi
  pause_or_give_up "could not take over the replicas of $STATEFULKIT_SET: $answer"
done

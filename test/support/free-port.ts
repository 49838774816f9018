import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';

// Below the node ports and those that the kernel hands out, so no socket takes one before its program has started.
const [FIRST, END] = [20_000, 30_000];

/** A port for a program that must be told where to listen. */
export async function freePort(host?: string): Promise<number> {
  for (;;) {
    const [port, probe] = [randomInt(FIRST, END), createServer()];
    try {
      await once(probe.listen(port, host), 'listening');
      await once(probe.close(), 'close');
      return port;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
    }
  }
}

import type { Socket } from "node:net";

const MIN_PACKET_BYTES = 1024;
const MAX_HOLD_MS = 1000;

/**
 * Writes as ElectrumX does to hide the size of its replies: past a connection's first kilobyte, lines wait until a
 * kilobyte of them has gathered, or until a second after the last write.
 */
export function pacedWriter(socket: Socket) {
  let [waiting, total, wroteAt] = ["", 0, 0];
  let timer: NodeJS.Timeout | undefined;

  function flush() {
    clearTimeout(timer);
    timer = undefined;
    socket.write(waiting);
    [waiting, wroteAt] = ["", Date.now()];
  }

  socket.on("close", () => clearTimeout(timer));
  return (line: string) => {
    waiting += line;
    total += line.length;
    const hold = wroteAt + MAX_HOLD_MS - Date.now();
    if (total < MIN_PACKET_BYTES || waiting.length >= MIN_PACKET_BYTES || hold <= 0) flush();
    else timer ??= setTimeout(flush, hold);
  };
}

import fs from "node:fs";
import { Socket } from "node:net";
import { encodeFrame, type Frame, FrameReader, NO_FRAME_LIMITS } from "../../shared/src/protocol/frames.js";

/** How a test process reaches the host through the supervisor. It writes to the first, and can block on it for an answer. */
export const BLOCKING_DESCRIPTOR = 3;
const INBOX_DESCRIPTOR = 4;
/** Each write wakes every process on the way to the host, which costs more than a copy of this size. */
const SMALL_FRAME_BYTES = 64 * 1024;

// Taken now, because a test may replace them.
const { writeSync } = fs;
const { concat } = Buffer;
export const exit = process.exit.bind(process);

/** Blocks until the bytes are out, so a message survives a crash or an endless loop that follows it. */
export function writeFrame(message: unknown, parts: Frame["parts"] = []): void {
  const pieces = encodeFrame(message, parts);
  const isSmall = pieces.reduce((sum, { length }) => sum + length, 0) <= SMALL_FRAME_BYTES;
  for (const bytes of isSmall ? [concat(pieces)] : pieces) {
    for (let sent = 0; sent < bytes.length;) sent += writeSync(BLOCKING_DESCRIPTOR, bytes, sent);
  }
}

export function readFrames(onFrame: (frame: Frame) => void): void {
  const reader = new FrameReader(NO_FRAME_LIMITS, onFrame);
  new Socket({ fd: INBOX_DESCRIPTOR, readable: true, writable: false })
    .on("data", (bytes: Buffer) => reader.push(bytes))
    .on("close", () => exit(1));
}

import fs from "node:fs";
import { Socket } from "node:net";
import { encodeFrame, type Frame, FrameReader, NO_FRAME_LIMITS } from "../../shared/src/protocol/frames.js";

/** How a test process reaches the host through the supervisor. It writes to the first, and can block on it for an answer. */
export const BLOCKING_DESCRIPTOR = 3;
const INBOX_DESCRIPTOR = 4;

// Taken now, because a test may replace them.
const { writeSync } = fs;
export const exit = process.exit.bind(process);

/** Blocks until the bytes are out, so a message survives a crash or an endless loop that follows it. */
export function writeFrame(message: unknown, parts: Frame["parts"] = []): void {
  for (const bytes of encodeFrame(message, parts)) {
    for (let sent = 0; sent < bytes.length;) sent += writeSync(BLOCKING_DESCRIPTOR, bytes, sent);
  }
}

export function readFrames(onFrame: (frame: Frame) => void): void {
  const reader = new FrameReader(NO_FRAME_LIMITS, onFrame);
  new Socket({ fd: INBOX_DESCRIPTOR, readable: true, writable: false })
    .on("data", (bytes: Buffer) => reader.push(bytes))
    .on("close", () => exit(1));
}

import fs from "node:fs";
import { Socket } from "node:net";
import {
  encodeFrame,
  type Frame,
  FrameReader,
  NO_FRAME_LIMITS,
} from "../../../shared/src/protocol/frames.js";
import type { Answer, HostMessage, Question, RunnerMessage } from "../../../shared/src/protocol/messages.js";

const BLOCKING_DESCRIPTOR = 3;
const INBOX_DESCRIPTOR = 4;

// Taken now, because a test may replace them.
const { readSync, writeSync } = fs;
const exit = process.exit.bind(process);

/** Blocks until the bytes are out, so a message survives a crash or an endless loop that follows it. */
export function tellHost(message: RunnerMessage, parts: readonly Uint8Array[] = []): void {
  for (const bytes of encodeFrame(message, parts)) {
    for (let sent = 0; sent < bytes.length;) sent += writeSync(BLOCKING_DESCRIPTOR, bytes, sent);
  }
}

/** Blocks for the answer, because `toMatchSnapshot` is synchronous. */
export function askHost(question: Question): unknown {
  tellHost({ type: "question", question });
  let answer: Answer | undefined;
  const reader = new FrameReader(NO_FRAME_LIMITS, (frame) => (answer = frame.message as Answer));
  const buffer = Buffer.allocUnsafe(16 * 1024);
  while (!answer) {
    const length = readSync(BLOCKING_DESCRIPTOR, buffer);
    if (length === 0) exit(1);
    reader.push(buffer.subarray(0, length));
  }
  if ("error" in answer) throw Object.assign(new Error(answer.error.message), answer.error);
  return answer.value;
}

export function listenToHost(onMessage: (message: HostMessage, parts: Frame["parts"]) => void): void {
  const reader = new FrameReader(NO_FRAME_LIMITS, ({ message, parts }) =>
    onMessage(message as HostMessage, parts),
  );
  new Socket({ fd: INBOX_DESCRIPTOR, readable: true, writable: false })
    .on("data", (bytes: Buffer) => reader.push(bytes))
    .on("close", () => exit(1));
}

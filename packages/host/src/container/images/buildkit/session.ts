import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { Duplex } from "node:stream";
import * as grpc from "@grpc/grpc-js";
import { walk, type Entry } from "../../archive.js";
import { digestOf } from "../../../digest.js";
import { reasonOf } from "../../../errors.js";
import type { BuildSource } from "../../spec/types.js";
import { credentialsFor } from "../credentials.js";
import { ignoring } from "../ignore.js";
import type { Job } from "../job.js";
import type { Recipe } from "../recipe.js";
import { sendFiles } from "./file-sync.js";
import { decode, encode, type Messages } from "./messages.js";
import { narrowed } from "./wanted.js";

/** The connection over which BuildKit calls back for files and credentials during a build. */
export interface Session {
  readonly id: string;
  readonly sentBytes: number;
  /** What went wrong on our side, which the builder may report only vaguely. */
  readonly problems: readonly string[];
  close(): void;
}

function method<In extends keyof Messages, Out extends keyof Messages>(
  path: string,
  [input, output]: [In, Out],
  streams = false,
): grpc.MethodDefinition<Messages[In], Messages[Out]> {
  return {
    path,
    requestStream: streams,
    responseStream: streams,
    requestSerialize: (message) => encode(input, message),
    requestDeserialize: (bytes) => decode(input, bytes),
    responseSerialize: (message) => encode(output, message),
    responseDeserialize: (bytes) => decode(output, bytes),
  };
}

const methods = {
  health: method("/grpc.health.v1.Health/Check", ["CredentialsRequest", "Health"]),
  credentials: method("/moby.filesync.v1.Auth/Credentials", ["CredentialsRequest", "CredentialsResponse"]),
  files: method("/moby.filesync.v1.FileSync/DiffCopy", ["Packet", "Packet"], true),
};

export async function openSession(
  { engine, signal }: Job,
  source: BuildSource,
  recipe: Recipe,
): Promise<Session> {
  const id = randomUUID();
  const problems: string[] = [];
  const server = new grpc.Server();
  const socket = await engine.http.upgrade("/session", {
    signal,
    headers: {
      Upgrade: "h2c",
      "X-Docker-Expose-Session-Uuid": id,
      "X-Docker-Expose-Session-Name": "vitest-in-container",
      // The builder keeps its copy of the context under this key.
      "X-Docker-Expose-Session-Sharedkey": digestOf(`${hostname()}:${source.context}`, 64),
      "X-Docker-Expose-Session-Grpc-Method": Object.values(methods).map(({ path }) => path),
    },
  });
  const close = (): void => {
    server.forceShutdown();
    socket.destroy();
  };
  const session = { id, sentBytes: 0, problems, close };

  server.addService(methods, {
    health: (_call: unknown, answer: grpc.sendUnaryData<Messages["Health"]>) => answer(null, { status: 1 }),
    async credentials(
      { request }: { request: Messages["CredentialsRequest"] },
      answer: grpc.sendUnaryData<Messages["CredentialsResponse"]>,
    ) {
      const found = await credentialsFor(request.host, process.env).catch(
        (error) => void problems.push(reasonOf(error)),
      );
      answer(
        null,
        found?.identitytoken
          ? { secret: found.identitytoken }
          : { username: found?.username, secret: found?.password },
      );
    },
    async files(call: grpc.ServerDuplexStream<Messages["Packet"], Messages["Packet"]>) {
      try {
        const bytes = await sendFiles(call as unknown as Duplex, entriesFor(call.metadata, source, recipe));
        session.sentBytes += bytes;
        call.end();
      } catch (error) {
        call.emit("error", { code: grpc.status.UNKNOWN, details: reasonOf(error) });
      }
    },
  });
  // On a TLS socket, Node's HTTP/2 would insist that the handshake had agreed on it.
  const connection = "encrypted" in socket ? Duplex.from({ readable: socket, writable: socket }) : socket;
  for (const stream of [socket, connection]) stream.on("error", () => {});
  server.createConnectionInjector(grpc.ServerCredentials.createInsecure()).injectConnection(connection);
  return session;
}

/** The builder asks for the Dockerfile, for the ignore rules and for the context, each as a folder. */
async function* entriesFor(
  metadata: grpc.Metadata,
  source: BuildSource,
  recipe: Recipe,
): AsyncGenerator<Entry> {
  const values = (key: string): string[] => metadata.get(key).flatMap((value) => String(value).split(", "));
  const file = (name: string, content: Buffer): Entry =>
    // The builder skips a file whose size and time it knows, so the time stands for the content.
    ({ type: "content", name, content, mode: 0o644, mtimeMs: parseInt(digestOf(content, 10), 16) });

  if (values("dir-name")[0] === "dockerfile") {
    // We apply the ignore rules. With a file of no rules here, the builder does not look for others.
    yield* [file("Dockerfile", recipe.dockerfile), file("Dockerfile.dockerignore", Buffer.from("#\n"))];
  } else {
    yield* walk(
      source.context,
      await narrowed(ignoring(recipe.ignoreRules), source.context, values("followpaths")),
    );
  }
}

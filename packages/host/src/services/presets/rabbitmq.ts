import type { ServiceOptions } from "../spec/types.js";
import { endpoint, overlay, split, type Credentials, type Endpoint, type PresetOptions } from "./preset.js";

type Details = Endpoint & Credentials;

type Settings = {
  /** The user to create. Default: `"test"`. */
  username: string;
  /** That user's password. Default: `"test"`. */
  password: string;
};

const defaults: Settings = { username: "test", password: "test" };

/** RabbitMQ, by default `rabbitmq:4`, with the virtual host "/". */
export function rabbitmq(options: PresetOptions<Details, Settings> = {}): ServiceOptions<Details> {
  const [login, rest] = split(options, defaults);
  const preset: ServiceOptions<Details> = {
    image: "rabbitmq:4",
    env: { RABBITMQ_DEFAULT_USER: login.username, RABBITMQ_DEFAULT_PASS: login.password },
    ports: [5672],
    wait: [{ port: 5672 }, { log: "Server startup complete" }],
    waitTimeout: 180_000,
    details: (address) => ({ ...login, ...endpoint("amqp", address, 5672, login) }),
  };
  return overlay(preset, rest);
}

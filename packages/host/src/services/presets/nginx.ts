import type { ServiceOptions } from "../spec/types.js";
import { endpoint, overlay, split, type Endpoint, type PresetOptions } from "./preset.js";

/** nginx, by default `nginx:stable`. It serves /usr/share/nginx/html and reads /etc/nginx/conf.d; fill those with `files`. */
export function nginx(options: PresetOptions<Endpoint> = {}): ServiceOptions<Endpoint> {
  const preset: ServiceOptions<Endpoint> = {
    image: "nginx:stable",
    ports: [80],
    details: (address) => endpoint("http", address, 80),
  };
  return overlay(preset, split(options, {})[1]);
}

import type { Recipe } from "./recipe.js";

export const path = "ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

const node = (major: number): Recipe => ({
  os: ["vitest-in-container", String(major)],
  packages: ["busybox-static", "libstdc++6"],
  node: { major, path: "/usr/local/bin/node" },
  users: { node: { id: 1000, home: "/home/node" } },
  config: [path, `CMD ["node"]`],
  official: [
    `FROM node:${major}-bookworm-slim`,
    "COPY --from=busybox:musl /bin/busybox /usr/bin/busybox",
    `RUN for tool in $(busybox --list); do command -v "$tool" >/dev/null || ln -s busybox "/usr/bin/$tool"; done`,
    "ENTRYPOINT []",
    `CMD ["node"]`,
  ],
});

export const baseRecipes = {
  node16: node(16),
  node18: node(18),
  node20: node(20),
  node22: node(22),
  node24: node(24),
  node26: { ...node(26), packages: ["busybox-static", "libstdc++6", "libatomic1"] },
  compiler: {
    ...node(22),
    packages: ["busybox-static", "libstdc++6", "tcc"],
    links: { "/usr/bin/cc": "tcc" },
    official: ["FROM node:22-bookworm"],
  },
  busybox: {
    os: ["busybox", "1"],
    packages: ["busybox-static"],
    users: { nobody: { id: 65534, home: "/home/nobody" } },
    config: [path, `CMD ["sh"]`],
    official: ["FROM busybox:musl"],
  },
  scratch: { os: ["scratch", "1"], config: [], official: ["FROM scratch"] },
  distroless: {
    os: ["distroless", "22"],
    packages: ["libstdc++6"],
    node: { major: 22, path: "/nodejs/bin/node" },
    users: { nonroot: { id: 65532, home: "/home/nonroot" } },
    config: [path, "USER 65532", "WORKDIR /home/nonroot", `ENTRYPOINT ["/nodejs/bin/node"]`],
    official: ["FROM gcr.io/distroless/nodejs22-debian12:nonroot"],
  },
  musl: {
    os: ["musl", "1"],
    packages: ["busybox-static", "musl"],
    users: { nobody: { id: 65534, home: "/home/nobody" } },
    config: [path, `CMD ["sh"]`],
    official: ["FROM alpine:3"],
  },
} satisfies Record<string, Recipe>;

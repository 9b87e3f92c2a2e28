// The floor: `node floor.mjs <image> <count> <parallelism>` runs empty Node containers with bare dockerode.
import Docker from "dockerode";

const [image, count, parallelism] = process.argv.slice(2);
const docker = new Docker();
let left = Number(count);

async function work() {
  while (left-- > 0) {
    const container = await docker.createContainer({ Image: image, Cmd: ["node", "-e", "0"] });
    await container.start();
    const { StatusCode } = await container.wait();
    await container.remove();
    if (StatusCode !== 0) throw new Error(`node exited with ${StatusCode}`);
  }
}

await Promise.all(Array.from({ length: Number(parallelism) }, work));

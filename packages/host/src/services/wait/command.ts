import { ContainerError } from "../../errors.js";
import { poll, type Strategy } from "./probe.js";

export function forCommand(command: readonly string[]): Strategy {
  return {
    goal: `\`${command.join(" ")}\` to succeed`,
    wait: (subject) =>
      poll(subject, async () => {
        const { exitCode, stdout, stderr } = await subject.container.run({ command }, subject.signal);
        if (exitCode === 0) return true;
        const output = Buffer.concat([stdout, stderr]).subarray(-500).toString().trim();
        if (exitCode >= 126 && output.includes("executable file not found")) {
          throw new ContainerError(`the image has no \`${command[0]}\` on its PATH`);
        }
        return `it exited with code ${exitCode}${output && `: ${output}`}`;
      }),
  };
}

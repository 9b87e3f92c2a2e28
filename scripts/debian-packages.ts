import { existsSync } from "node:fs";
import { output } from "./command.js";

export const isRootOnDebian = (): boolean => process.getuid?.() === 0 && existsSync("/etc/debian_version");

/** Installs those of the packages that are missing. Callers in other processes take turns. */
export async function ensureDebianPackages(packages: readonly string[]): Promise<void> {
  const missing: string[] = [];
  for (const name of packages) {
    const status = await output("dpkg-query", ["-Wf", "${db:Status-Status}", name]).catch(() => "");
    if (status !== "installed") missing.push(name);
  }
  if (missing.length === 0) return;
  if (!isRootOnDebian()) {
    throw new Error(`Debian packages are missing. Run: sudo apt-get install ${missing.join(" ")}`);
  }

  console.error(`Installing Debian packages: ${missing.join(", ")}`);
  // RUNLEVEL and SYSTEMD_OFFLINE keep install scripts from starting a package's system service.
  const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive", RUNLEVEL: "1", SYSTEMD_OFFLINE: "1" };
  const patient = ["-o", "DPkg::Lock::Timeout=600", "-o", "Acquire::Retries=3"];
  const apt = (...args: string[]): Promise<string> =>
    output("flock", ["/var/lock/vitest-in-container-apt", "apt-get", ...patient, ...args], { env });
  await apt("update");
  await apt("install", "--yes", "--no-install-recommends", "--no-remove", ...missing);
}

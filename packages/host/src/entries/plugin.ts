export function containers(): { name: string } {
  return { name: "vitest-in-container" };
}

// `npm run picture`: draws the README's picture from the real output of examples/suite.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { runSuite, suiteImages } from "./demo-suite.mjs";
import { checkout, withSetup } from "./setup.mjs";

const [CHARACTER_WIDTH, LINE_HEIGHT, MARGIN] = [7.25, 16, 14];
const escape = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

function draw(lines) {
  const columns = Math.max(
    ...lines.map((spans) => spans.reduce((sum, { content }) => sum + content.length, 0)),
  );
  const rows = lines.map((spans, row) => {
    const texts = spans.map(({ content, fg, bg, decorations }) => {
      // A terminal's colours are too dark on this background.
      const colour = (bg ?? fg)?.replace(/\d+/g, (level) => Math.min(255, Number(level) + 65));
      const style = `${colour ? ` fill="rgb(${colour})"` : ""}${decorations.includes("dim") ? ' opacity=".6"' : ""}`;
      return `<tspan${style}>${escape(content)}</tspan>`;
    });
    return `<text x="${MARGIN}" y="${MARGIN + (row + 0.75) * LINE_HEIGHT}" xml:space="preserve">${texts.join("")}</text>`;
  });
  const [width, height] = [Math.ceil(columns * CHARACTER_WIDTH), lines.length * LINE_HEIGHT].map(
    (size) => size + 2 * MARGIN,
  );
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" font-family="Menlo, Consolas, 'DejaVu Sans Mono', monospace" font-size="12" fill="#ddd">
<rect width="100%" height="100%" rx="6" fill="#1b1b1f"/>
${rows.join("\n")}
</svg>\n`;
}

const docker = (...args) => execFileSync("docker", args, { encoding: "utf8" });

await withSetup(suiteImages, async ({ images }) => {
  const { default: Anser } = await import("anser");
  // Shorter names for the same images, so that the picture fits a page.
  const short = Object.fromEntries(suiteImages.map((key) => [key, images[key].replace(/\/.*\//, "/")]));
  const taken = Object.values(short).find((name) => docker("images", "--quiet", name) !== "");
  if (taken)
    throw new Error(`The engine has an image ${taken}, whose name this would take. Rename it first.`);
  // Vitest chooses its reporter and colours by the environment.
  const kept = Object.entries(process.env).filter(([name]) => /^(PATH|HOME|DOCKER_.*)$/.test(name));
  const env = { ...Object.fromEntries(kept), FORCE_COLOR: "1" };
  for (const key of suiteImages) docker("tag", images[key], short[key]);
  try {
    // The first run may upload the packages.
    await runSuite(short, { env });
    const { args, output } = await runSuite(short, { env });
    const text = `$ npx vitest-in-container ${args.join(" ")}\n${output}`
      .replaceAll(checkout, "")
      // Few fonts have the line that Vitest draws.
      .replaceAll("⎯", "─");
    const lines = text
      .trimEnd()
      .replace(/\n{3,}/g, "\n\n")
      .split("\n");
    writeFileSync(
      join(checkout, "docs/run.svg"),
      draw(lines.map((line) => Anser.ansiToJson(line, { remove_empty: true }))),
    );
  } finally {
    docker("rmi", ...Object.values(short));
  }
});

import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import ts from "typescript";
import { expect, onTestFinished, test } from "vitest";

const checkout = join(import.meta.dirname, "..");

/**
 * Follows the types of all that these files export. Every function and property of ours must have JSDoc,
 * and one that a user may leave out of an argument must say "Default:".
 */
function checkJsDoc(entries: string[]) {
  const { config } = ts.readConfigFile(join(checkout, "tsconfig.json"), ts.sys.readFile);
  const { options: compilerOptions } = ts.parseJsonConfigFileContent(config, ts.sys, checkout);
  const program = ts.createProgram(entries, { ...compilerOptions, types: [] });
  const checker = program.getTypeChecker();
  const [faults, options] = [new Set<string>(), new Set<string>()];
  const seen = { given: new Set<ts.Type>(), received: new Set<ts.Type>() };

  const isOurs = (node?: ts.Node) => node && !node.getSourceFile().fileName.includes("/node_modules/");
  const docOf = (owner: ts.Symbol | ts.Signature) =>
    ts.displayPartsToString(owner.getDocumentationComment(checker));
  const fault = (node: ts.Node, text: string) =>
    faults.add(`${basename(node.getSourceFile().fileName)}: ${text}`);

  function visit(type: ts.Type, way: "given" | "received") {
    if (seen[way].has(type)) return;
    seen[way].add(type);
    if (type.isUnionOrIntersection()) return type.types.forEach((part) => visit(part, way));
    if (!(type.flags & ts.TypeFlags.Object)) return;
    const inner = [
      ...checker.getTypeArguments(type as ts.TypeReference),
      ...checker.getIndexInfosOfType(type).map((index) => index.type),
    ];
    for (const one of inner) visit(one, way);
    for (const signature of type.getCallSignatures().filter((one) => isOurs(one.declaration))) {
      for (const parameter of signature.parameters)
        visit(checker.getTypeOfSymbol(parameter), way === "given" ? "received" : "given");
      visit(signature.getReturnType(), way);
    }
    for (const property of type.getProperties()) {
      const declaration = property.declarations?.find(isOurs);
      if (!declaration) continue;
      const doc = docOf(property);
      const isOptional = way === "given" && property.flags & ts.SymbolFlags.Optional;
      if (way === "given") options.add(property.name);
      if (!doc) fault(declaration, `${property.name} has no JSDoc`);
      else if (isOptional && !doc.includes("Default:")) fault(declaration, `${property.name} has no default`);
      visit(checker.getTypeOfSymbol(property), way);
    }
  }

  for (const entry of entries) {
    const module = checker.getSymbolAtLocation(program.getSourceFile(entry)!)!;
    for (const exported of checker.getExportsOfModule(module)) {
      const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      if (!(symbol.flags & ts.SymbolFlags.Value)) {
        visit(checker.getDeclaredTypeOfSymbol(symbol), "received");
        continue;
      }
      const type = checker.getTypeOfSymbol(symbol);
      const overloads = type.getCallSignatures();
      if (!(overloads.length > 1 ? overloads : [symbol]).every(docOf))
        fault(symbol.valueDeclaration!, `${symbol.name}() has no JSDoc`);
      // The reporter's methods are for Vitest to call.
      if (!(symbol.flags & ts.SymbolFlags.Class)) visit(type, "received");
    }
  }
  return { faults: [...faults].sort(), options: [...options] };
}

test("every public option has JSDoc with its default", { timeout: 180_000 }, () => {
  const { exports } = JSON.parse(fs.readFileSync(join(checkout, "package.json"), "utf8"));
  const entries = Object.values<{ types?: string }>(exports).flatMap(({ types }) =>
    types ? join(checkout, types.replace("dist/types", "packages").replace(/\.d\.ts$/, ".ts")) : [],
  );
  const { faults, options } = checkJsDoc(entries);
  expect(faults).toEqual([]);
  // One from each corner, so that a walk which stops short cannot pass.
  const corners = "environment size count template input keepFailed exclude namespace install".split(" ");
  expect(options).toEqual(expect.arrayContaining(corners));
});

test("the check finds a missing comment or default, wherever the option is", () => {
  const folder = fs.mkdtempSync(join(tmpdir(), "vic-"));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  const source = `
    interface Base { inherited: string; omitted?: string }
    interface Options extends Omit<Base, "omitted"> {
      /** Default: 1. */ fine?: number;
      /** Text. */ silent?: number;
      /** Text. */ nested: Record<string, true | readonly { deep: number }[]>;
    }
    interface Handle { /** Text. */ exec(options: { /** Text. */ late?: 1 }): { /** Text. */ result?: 1 } }
    /** Text. */ export declare function start(options: Options): Promise<Handle>;
    export declare function bare(options: Partial<{ /** Text. */ partial: 1 }>): void;`;
  // TypeScript ignores JSDoc that does not start its line.
  fs.writeFileSync(join(folder, "entry.ts"), source.replaceAll("/**", "\n/**"));
  expect(checkJsDoc([join(folder, "entry.ts")]).faults).toEqual([
    "entry.ts: bare() has no JSDoc",
    "entry.ts: deep has no JSDoc",
    "entry.ts: inherited has no JSDoc",
    "entry.ts: late has no default",
    "entry.ts: partial has no default",
    "entry.ts: silent has no default",
  ]);
});

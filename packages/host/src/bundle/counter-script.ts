/** Istanbul's function assigns to its own name, so it has to stay a declaration. */
export function counterScript(declaration: string): string {
  return `(() => { ${declaration}; return () => ${/cov_\w+/.exec(declaration)![0]}() })()`;
}

interface SnapshotFile {
  readonly snapshot: {
    readonly meta: {
      readonly node_fields: string[];
      readonly node_types: [string[]];
      readonly edge_fields: string[];
      readonly edge_types: [string[]];
    };
  };
  readonly nodes: number[];
  readonly edges: number[];
  readonly strings: string[];
}

export interface Binding {
  /** Names the instance of the scope that holds it. */
  readonly context: number;
  /** The rest describes its value. */
  readonly id: number;
  readonly label: string;
  readonly isObject: boolean;
}

/** Reads closures in V8's heap snapshot format. A node is named by its offset in `nodes`. */
export class HeapSnapshot {
  private readonly file: SnapshotFile;
  private readonly closures = new Map<number, number>();
  private readonly firstEdges: Uint32Array;

  constructor(text: string) {
    this.file = JSON.parse(text) as SnapshotFile;
    const { node_fields: fields, node_types: types } = this.file.snapshot.meta;
    const { nodes } = this.file;
    const [type, id, edgeCount] = ["type", "id", "edge_count"].map((name) => fields.indexOf(name));
    const closure = types[0].indexOf("closure");
    this.firstEdges = new Uint32Array(nodes.length / fields.length + 1);
    for (let node = 0, index = 0; node < nodes.length; node += fields.length, index++) {
      this.firstEdges[index + 1] = this.firstEdges[index]! + nodes[node + edgeCount!]!;
      if (nodes[node + type!] === closure) this.closures.set(nodes[node + id!]!, node);
    }
  }

  /** The innermost binding of that name around the function with this id. */
  findBinding(functionId: number, name: string): Binding | undefined {
    let context = this.follow(this.closures.get(functionId), "internal", "context");
    for (; context !== undefined; context = this.follow(context, "internal", "previous")) {
      const value = this.follow(context, "context", name);
      if (value === undefined) continue;
      const type = this.file.snapshot.meta.node_types[0][this.field(value, "type")]!;
      return {
        context,
        id: this.field(value, "id"),
        label: this.file.strings[this.field(value, "name")]!,
        isObject: ["object", "closure", "regexp"].includes(type),
      };
    }
    return undefined;
  }

  private field(node: number, name: string): number {
    return this.file.nodes[node + this.file.snapshot.meta.node_fields.indexOf(name)]!;
  }

  private follow(node: number | undefined, type: string, name: string): number | undefined {
    if (node === undefined) return undefined;
    const { node_fields: nodeFields, edge_fields: fields, edge_types: types } = this.file.snapshot.meta;
    const read = (edge: number, field: string): number =>
      this.file.edges[edge * fields.length + fields.indexOf(field)]!;
    const index = node / nodeFields.length;
    for (let edge = this.firstEdges[index]!; edge < this.firstEdges[index + 1]!; edge++) {
      if (types[0][read(edge, "type")] === type && this.file.strings[read(edge, "name_or_index")] === name) {
        return read(edge, "to_node");
      }
    }
    return undefined;
  }
}

/** Changes to objects that outlive a call, such as `globalThis`. */
export class Changes {
  readonly #undo: (() => void)[] = [];

  define(target: object, key: string, descriptor: PropertyDescriptor): void {
    const before = Object.getOwnPropertyDescriptor(target, key);
    Object.defineProperty(target, key, descriptor);
    this.#undo.push(() =>
      before ? Reflect.defineProperty(target, key, before) : Reflect.deleteProperty(target, key),
    );
  }

  undo(): void {
    for (const undo of this.#undo.splice(0).reverse()) undo();
  }
}

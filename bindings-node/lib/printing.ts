import { inspect } from "node:util";
import type { InspectOptions } from "node:util";

/** Makes `console.log` and `JSON.stringify` show an object of this class as its `summary`, and no more. */
export function printAs<T extends object>(
  type: { prototype: T },
  name: string,
  summary: (value: T) => object,
): void {
  const method = (value: (this: T, ...args: never[]) => unknown): PropertyDescriptor => ({
    value,
    writable: true,
    configurable: true,
  });
  Object.defineProperties(type.prototype, {
    toJSON: method(function () {
      return summary(this);
    }),
    [inspect.custom]: method(function (_depth: number, options: InspectOptions) {
      return `${name} ${inspect(summary(this), options)}`;
    }),
  });
}

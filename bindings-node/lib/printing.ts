import { inspect } from "node:util";
import type { InspectOptions } from "node:util";

type Summary<T> = (value: T) => object;

/** Makes `console.log` show an object of this class as its `summary`, and no more. */
export function inspectAs<T extends object>(type: { prototype: T }, name: string, summary: Summary<T>): void {
  addMethod(type.prototype, inspect.custom, function (this: T, _depth: number, options: InspectOptions) {
    return `${name} ${inspect(summary(this), options)}`;
  });
}

/** The same for `JSON.stringify` too, which is how most loggers print. */
export function printAs<T extends object>(type: { prototype: T }, name: string, summary: Summary<T>): void {
  inspectAs(type, name, summary);
  addMethod(type.prototype, "toJSON", function (this: T) {
    return summary(this);
  });
}

function addMethod(prototype: object, name: PropertyKey, value: unknown): void {
  Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
}

import { native } from "./native";
import type { Handle } from "./native";
import { file, mistake, text } from "./options";
import { printAs } from "./printing";

/** A built-in profile's name, the path or `file:` URL of a `.toml` file, or a `Profile`. */
export type ProfileSource = string | URL | Profile;

let handleOf: (profile: Profile) => Handle<"profile">;

/** A provider, read from TOML and checked. */
export class Profile {
  /** The profile's `name`. */
  declare readonly name: string;
  /** Whether it has a request scheme, and so serves a `Client` or a `Signer`. */
  declare readonly signsRequests: boolean;
  /** Whether it has a webhook scheme, and so serves a `Verifier`. */
  declare readonly verifiesWebhooks: boolean;
  /** What the provider does not document, and the profile assumes. */
  declare readonly unconfirmed: readonly string[];
  /** The profile's own text, without that of any profile it extends. */
  declare readonly toml: string;
  readonly #handle: Handle<"profile">;

  static {
    handleOf = (profile) => profile.#handle;
  }

  private constructor(handle: Handle<"profile">) {
    if (typeof handle !== "object") throw mistake("make a Profile with Profile.load or Profile.fromToml");
    this.#handle = handle;
    Object.freeze(Object.assign(this, JSON.parse(native.describeProfile(handle))));
  }

  /**
   * Loads a built-in profile by name, or a `.toml` file.
   *
   * @throws {ConfigError}
   */
  static load(source: ProfileSource): Profile {
    return source instanceof Profile ? source : new Profile(native.loadProfile(file(source, "the profile")));
  }

  /**
   * Reads a profile from TOML text. A path in its `extends` is relative to the working directory.
   *
   * @throws {ConfigError}
   */
  static fromToml(toml: string): Profile {
    return new Profile(native.parseProfile(text(toml, "the profile's text")));
  }

  /** The names of the built-in profiles, in alphabetical order. */
  static builtinNames(): string[] {
    return native.builtinNames();
  }
}

printAs(Profile, "Profile", ({ name }) => ({ name }));

/** @internal */
export function profileHandle(profile: Profile): Handle<"profile"> {
  return handleOf(profile);
}

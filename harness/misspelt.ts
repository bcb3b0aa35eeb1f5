import { InputError } from "../base/input-error.ts";
import { didYouMean } from "../base/nearest.ts";

/** What other tools call the same thing. */
const OTHER_NAMES: Readonly<Record<string, string>> = { timeout: "maxTime", timeLimit: "maxTime", failIf: "failOn" };

/**
 * Test runners check no types, and an option that is silently ignored can make a test pass. Names that are like none
 * of the known ones are let through, because one object may hold the options of a board, a run and a campaign.
 */
export function refuseMisspelt(options: object, known: readonly string[]): void {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new InputError(`${JSON.stringify(options)} is not a set of options: write { ${known[0]}: ... }`);
  }
  for (const name of Object.keys(options).filter((given) => !known.includes(given))) {
    const meant = known.find((option) => option === OTHER_NAMES[name] && !(option in options));
    const advice = meant ? `; did you mean ${meant}?` : didYouMean(name, known);
    if (advice) throw new InputError(`no option is named ${JSON.stringify(name)}${advice}`);
  }
}

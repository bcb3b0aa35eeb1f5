import { InputError } from "../base/input-error.ts";
import { didYouMean } from "../base/nearest.ts";

/**
 * Test runners check no types, and an option that is silently ignored can make a test pass. Names that are like none
 * of the known ones are let through, because one object may hold the options of a board, a run and a campaign.
 */
export function refuseMisspelt(options: object, known: readonly string[]): void {
  for (const name of Object.keys(options)) {
    const advice = known.includes(name) ? "" : didYouMean(name, known);
    if (advice) throw new InputError(`no option is named ${JSON.stringify(name)}${advice}`);
  }
}

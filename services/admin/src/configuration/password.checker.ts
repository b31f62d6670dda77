import { joinPath } from '@quayside/contracts';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import type { Dictionary } from '@quayside/contracts/auth/v1/dictionaries';
import type { Template } from '@quayside/contracts/auth/v1/templates';
import type { User } from '@quayside/contracts/auth/v1/users';
import type { Violation } from '@quayside/errors';
import { complexityFaults, isStated, KEPT_BY_AUTH_MANAGER, wordsIn } from '@quayside/password-policy';
import { foldName } from '@quayside/resources';
import type { Entry } from './plan.model.ts';

/** Resources as they will be. Of two with one name, the later holds. */
export interface Surroundings {
  readonly site: Site;
  readonly templates: Template[];
  readonly dictionaries: Dictionary[];
}

/** A user's dry run goes by the policies that are stored. This holds new passwords against those of the plan. */
export function weakPasswordsIn(users: Entry[], { site, templates, dictionaries }: Surroundings): Violation[] {
  const byName = new Map(templates.map((each) => [foldName(each.name), each]));
  const words = new Map(dictionaries.map((each) => [foldName(each.name), wordsIn(each.words)]));
  return users.flatMap(({ at, given, result, isNew, changedFields }) => {
    const [{ password, passwordHash }, user] = [given as User, result as User];
    if (!(password || passwordHash) || !(isNew || changedFields.includes('password'))) return [];
    const field = joinPath(at, password ? 'password' : 'passwordHash');
    if (site.authManager && !user.local) return [{ field, message: KEPT_BY_AUTH_MANAGER }];
    if (!password) return [];
    const levels = [user, byName.get(foldName(user.template ?? site.defaultTemplate ?? '')), site];
    const policy = levels.map((level) => level?.settings?.passwordComplexity).find(isStated);
    const candidate = { password, login: user.login, words: words.get(foldName(policy?.dictionary ?? '')) };
    return complexityFaults(policy, candidate).map((fault) => ({ field, message: `${fault} (passwordComplexity)` }));
  });
}

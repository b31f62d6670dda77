import { fromBinary } from '@bufbuild/protobuf';
import * as api from '@quayside/contracts/auth/v1/home_claims';
import { UserSchema, type User } from '@quayside/contracts/auth/v1/users';
import { Database } from '@quayside/database';
import { foldName } from '@quayside/resources';
import { RpcController, type Reply } from '@quayside/service';
import { Templates } from '../templates/templates.service.ts';
import { Users } from '../users/users.service.ts';

const LOGIN = '%USER.LOGIN%';

@RpcController(api.HomeClaimService)
export class HomeClaimsController {
  constructor(
    private readonly users: Users,
    private readonly templates: Templates,
    private readonly database: Database,
  ) {}

  async tryHome({ site, presentLogin, login, template }: api.TryHomeRequest): Reply<typeof api.TryHomeResponseSchema> {
    const user = presentLogin === '' ? undefined : await this.users.store.get({ site }, presentLogin);
    const patternIn = async (name: string): Promise<string> => ownPatternOf(user) ?? this.patternOf(site, name);
    const pattern = await patternIn(template);
    const home = filled(pattern, user && login === presentLogin ? user.login : login);
    const present = user && filled(await patternIn(user.effectiveTemplate), user.login);
    if (!pattern.includes(LOGIN) || home === present) return {};
    const claims = await this.claimsIn(site, foldName(presentLogin));
    return { home, isClaimed: claims.some((claim) => `${foldName(claim)}/`.startsWith(`${foldName(home)}/`)) };
  }

  private async patternOf(site: string, template: string): Promise<string> {
    return (await this.templates.effectiveSettings(site, template)).settings?.homeFolder ?? '';
  }

  /** The templates' patterns, and the homes of the users who set their own. Only those have a slash for certain. */
  private async claimsIn(site: string, exceptKey: string): Promise<string[]> {
    const templates = await this.database.query<{ key: string }>('SELECT key FROM templates WHERE site = $1', [site]);
    const claims: string[] = [];
    for (const { key } of templates) claims.push(await this.patternOf(site, key));
    const rows = await this.database.query<{ spec: Buffer }>(
      `SELECT spec FROM users WHERE site = $1 AND key <> $2 AND position('/'::bytea IN spec) > 0`,
      [site, exceptKey],
    );
    for (const user of rows.map(({ spec }) => fromBinary(UserSchema, spec)))
      claims.push(filled(ownPatternOf(user) ?? '', user.login));
    return claims;
  }
}

function ownPatternOf(user: User | undefined): string | undefined {
  return user?.home ?? user?.settings?.homeFolder;
}

function filled(pattern: string, login: string): string {
  return pattern.replaceAll(LOGIN, () => login).replace(/\/+(?=\/|$)/g, '');
}

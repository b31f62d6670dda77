import { Injectable } from '@nestjs/common';
import { signOnPathOf } from '@quayside/contracts';
import type { SingleSignOn } from '@quayside/contracts/auth/v1/single_sign_on';
import { QuaysideError } from '@quayside/errors';
import { Clock } from '@quayside/service';
import { Realms } from '../realms/realms.service.ts';
import type { IdentityProvider } from './identity-provider.ts';
import { SignOnLedger } from './ledger.service.ts';

/** Gives each realm's provider. A protocol's code is loaded when it is first needed. */
@Injectable()
export class IdentityProviders {
  private readonly made = new WeakMap<SingleSignOn, IdentityProvider>();

  constructor(
    private readonly realms: Realms,
    private readonly ledger: SignOnLedger,
    private readonly clock: Clock,
  ) {}

  async of(site: string): Promise<{ settings: SingleSignOn; provider: IdentityProvider }> {
    const settings = (await this.realms.of(site)).singleSignOn;
    if (!settings) throw new QuaysideError('notFound', 'Single sign-on is not set up here');
    const provider = this.made.get(settings) ?? (await this.make(site, settings));
    this.made.set(settings, provider);
    return { settings, provider };
  }

  private async make(site: string, settings: SingleSignOn): Promise<IdentityProvider> {
    const { kind, publicUrl } = settings;
    const url = new URL(signOnPathOf(settings), publicUrl).href;
    if (kind.case === 'saml') {
      const { SamlProvider } = await import('./saml.provider.ts');
      return new SamlProvider(kind.value, url, (assertion) => this.ledger.spend(site, assertion));
    }
    if (kind.case === 'oidc') {
      const { OidcProvider } = await import('./oidc.provider.ts');
      return new OidcProvider(kind.value, url, this.clock);
    }
    throw new Error('Single sign-on has no provider');
  }
}

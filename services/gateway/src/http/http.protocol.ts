import { Injectable } from '@nestjs/common';
import { millisecondsOf, signOnPathOf } from '@quayside/contracts';
import { ClientCertificates } from '@quayside/contracts/admin/v1/tls';
import { PasswordReset } from '@quayside/contracts/auth/v1/account_options';
import { HttpServer, type SitePolicy } from '@quayside/http';
import { Logger, Settings } from '@quayside/service';
import type { Acceptor, Offer, Protocol } from '../listeners/protocol.ts';
import { OwnPasswords } from '../sign-in/own-passwords.service.ts';
import { Sessions } from '../sign-in/sessions.service.ts';
import { SiteTls } from '../tls/site-tls.service.ts';
import { SignOnBrokers } from './single-sign-on.service.ts';
import { UserTokens } from './user-tokens.service.ts';
import { Visit, type Venue } from './visit.ts';

@Injectable()
export class HttpProtocol implements Protocol {
  readonly listeners = ['http', 'https'] as const;
  private readonly server = new HttpServer();
  /** A connection can be kept alive for ever, so it follows its site's options. */
  private readonly policies = new Map<string, SitePolicy>();

  constructor(
    private readonly sessions: Sessions,
    private readonly passwords: OwnPasswords,
    private readonly siteTls: SiteTls,
    private readonly tokens: UserTokens,
    private readonly brokers: SignOnBrokers,
    private readonly settings: Settings,
    private readonly logger: Logger,
  ) {}

  async acceptorFor(offer: Offer, signal: AbortSignal): Promise<Acceptor> {
    const { site } = offer;
    const policy = this.policyOf(offer);
    const key = `${offer.where} ${site.name}`;
    this.policies.set(key, policy);
    const venue: Venue = {
      site: site.name,
      policy: () => this.policies.get(key) ?? policy,
      tls: offer.listeners.includes('https') ? await this.siteTls.of(offer, 'https', signal) : undefined,
      needsCertificate: site.tls?.clientCertificates === ClientCertificates.REQUIRED,
      server: this.server,
      sessions: this.sessions,
      passwords: this.passwords,
      tokens: this.tokens,
      brokers: this.brokers,
      logger: this.logger,
    };
    return (stream, addresses) => void new Visit(venue, stream, addresses).finish();
  }

  private policyOf({ site, where }: Offer): SitePolicy {
    const { httpOptions, uploads, singleSignOn } = site;
    const https = where === 'edge' ? site.edge?.https : site.https;
    const { domain, redirectToHttps, hsts = false, webServices = true } = httpOptions ?? {};
    const redirectPort = redirectToHttps ? (https?.port ?? 0) + this.settings.portOffset : undefined;
    const { page = true, passwordReset } = site.accounts ?? {};
    const landing = webServices ? '/files/' : '/';
    const hasPage = page && !site.authManager?.smartCards;
    const accountPage = hasPage ? { offersReset: passwordReset !== PasswordReset.NONE } : undefined;
    return {
      accountPage,
      signOn: singleSignOn && { site: site.name, path: signOnPathOf(singleSignOn), landing },
      domain,
      redirectPort,
      hsts,
      webServices,
      keepUploadsMs: millisecondsOf(uploads?.keepInterruptedFor),
    };
  }
}

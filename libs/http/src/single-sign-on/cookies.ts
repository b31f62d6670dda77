/** One cookie of ours. The prefix __Host- keeps other hosts of the domain from setting it. */
export class Cookie {
  private readonly name: string;

  constructor(
    name: string,
    private readonly sameSite: 'Lax' | 'None',
  ) {
    this.name = `__Host-${name}`;
  }

  /** Its value in a Cookie header. Ours are all base64url, so any other is none. */
  in(header = ''): string | undefined {
    const pair = header.split(/; */).find((each) => each.startsWith(`${this.name}=`));
    return /^=([\w-]{32,200})$/.exec(pair?.slice(this.name.length) ?? '')?.[1];
  }

  /** For Set-Cookie. It lasts until the browser is closed. */
  holding(value: string): string {
    return `${this.name}=${value}; Path=/; Secure; HttpOnly; SameSite=${this.sameSite}`;
  }

  get cleared(): string {
    return `${this.holding('')}; Max-Age=0`;
  }
}

/** A browser sends a host's cookies to all of its ports, so each site has names of its own, as have the administrators. */
export function cookiesOf(site: string): { token: Cookie; browser: Cookie } {
  const prefix = site === '' ? 'quayside' : `quayside.${site}`;
  return {
    // Strict would withhold it from the redirect that ends the sign-in.
    token: new Cookie(`${prefix}.token`, 'Lax'),
    // A SAML provider's page posts its answer, and Lax would withhold it from that.
    browser: new Cookie(`${prefix}.browser`, 'None'),
  };
}

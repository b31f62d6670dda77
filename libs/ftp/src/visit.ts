import type { Endpoint } from './data/endpoint.ts';
import type { Algorithm, FtpUser } from './driver.ts';
import { FACTS, type Fact } from './listing.ts';

/** What a client has chosen since it connected or last sent REIN. */
export class Visit {
  /** From USER until PASS. */
  login?: string;
  /** Whose password was right and must be changed. They are not signed in until SITE PSWD. */
  changing?: { readonly login: string; readonly why: string };
  user?: FtpUser;
  folder = '/';
  /** The default of RFC 959 section 5.1. */
  isText = true;
  isCompressed = false;
  /** lftp uses MODE Z unasked, and a higher level is slower than most networks. */
  compressionLevel = 1;
  facts: readonly Fact[] = FACTS;
  algorithm: Algorithm = 'sha256';
  /** After EPSV ALL. */
  isEpsvOnly = false;
  endpoint?: Endpoint;
  offset = 0;
  renameFrom?: string;
  /** The last answer to SIZE, until the next change of a file. */
  toldSize?: { readonly path: string; readonly size: number };

  get whyNotSignedIn(): string {
    return this.changing ? `${this.changing.why}; send SITE PSWD old new` : 'Sign in with USER and PASS first';
  }

  prepare(endpoint?: Endpoint): void {
    this.endpoint?.close();
    this.endpoint = endpoint;
  }
}

import { Injectable } from '@nestjs/common';
import type { SignInRequest } from '@quayside/contracts/auth/v1/sign_in';
import { TrustService } from '@quayside/contracts/keys/v1/trust';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import { Directories } from '../managers/directories.service.ts';
import { Mirror } from '../mirror/mirror.service.ts';
import type { UserRow } from '../users/user.entity.ts';
import type { Refusal } from './refusals.ts';

type Holder = UserRow | Refusal | undefined;

/** Finds the person of the directory whom a client's certificate names. */
@Injectable()
export class SmartCards {
  private readonly trust: Client<typeof TrustService>;
  private readonly holders = new WeakMap<SignInRequest, Promise<Holder>>();

  constructor(
    private readonly directories: Directories,
    private readonly mirror: Mirror,
    peers: Peers,
  ) {
    this.trust = peers.client(TrustService);
  }

  /** Their account, or why there is none. Undefined if no card takes part. The directory is asked once for a request. */
  holderOf(request: SignInRequest): Promise<Holder> {
    const holder = this.holders.get(request) ?? this.find(request);
    this.holders.set(request, holder);
    return holder;
  }

  private async find({ site, certificateChain: chain, connection }: SignInRequest): Promise<Holder> {
    const [own] = chain;
    const directory = own && (await this.directories.of(site));
    if (!own || !directory?.settings.smartCards) return undefined;
    // The handshake may have been long ago.
    if (!(await this.trust.checkClientCertificate({ site, chain, connection })).trusted) return 'badCard';
    const name = (await import('@quayside/certificates')).principalNameOf(own);
    const found = name && (await directory.ask(async (inquiry) => directory.manager.findCardHolder?.(name, inquiry)));
    // Any authority that the site trusts can write any name, so only the entry says whose card it is.
    if (!found || !found.certificates.some((held) => held.equals(own))) return 'badCard';
    const { row, problem } = await this.mirror.adoptOne(directory, found.person, { creates: true });
    return (problem === undefined && row) || (found.person.bar ?? 'noAccount');
  }
}

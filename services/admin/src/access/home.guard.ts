import { create, isMessage, type Message } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { Permission } from '@quayside/contracts/api/v1/options';
import { HomeClaimService } from '@quayside/contracts/auth/v1/home_claims';
import { CreateUserRequestSchema, UpdateUserRequestSchema } from '@quayside/contracts/auth/v1/users';
import { BrowseFoldersRequestSchema, FolderService } from '@quayside/contracts/vfs/v1/folders';
import { hasCode } from '@quayside/errors';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import type { Authority, Place } from './authority.ts';
import { Authorizer } from './authorizer.service.ts';
import { PlaceFinder } from './place.finder.ts';

/** A login and a template decide a home. So whoever chooses them could open the files of a deleted user, or of another. */
@Injectable()
export class HomeGuard {
  private readonly claims: Client<typeof HomeClaimService>;

  constructor(
    private readonly authorizer: Authorizer,
    private readonly places: PlaceFinder,
    private readonly peers: Peers,
  ) {
    this.claims = peers.client(HomeClaimService);
  }

  async check(authority: Authority, request: Message, { site, template }: Place): Promise<void> {
    if (template === undefined || authority.holds(Permission.USERS, { site })) return;
    const choice = await this.choiceIn(request, site);
    if (!choice) return;
    const { home, isClaimed } = await this.claims.tryHome({ site, template, ...choice });
    if (home === '' || !(isClaimed || (await this.exists(authority, site, home)))) return;
    await this.authorizer.deny(
      authority,
      `give "${choice.login}" the home ${home}, since that is in use`,
      Permission.USERS,
    );
  }

  private async choiceIn(
    request: Message,
    site: string,
  ): Promise<{ isNew?: boolean; login: string; template?: string } | undefined> {
    if (isMessage(request, CreateUserRequestSchema)) return { isNew: true, login: request.user?.login ?? '' };
    if (!isMessage(request, UpdateUserRequestSchema)) return undefined;
    const { user: { login = '', template: named } = {}, updateMask } = request;
    if (!(updateMask?.paths.length ? updateMask.paths.includes('template') : named !== undefined)) return undefined;
    const { template } = await this.places.ofTemplate(site, named ?? '');
    return { login, template };
  }

  private async exists({ actor }: Authority, site: string, path: string): Promise<boolean> {
    try {
      await this.peers.forward(
        FolderService.method.browseFolders,
        create(BrowseFoldersRequestSchema, { site, path, pageSize: 1 }),
        actor,
      );
      return true;
    } catch (error) {
      if (hasCode(error, 'notFound')) return false;
      throw error;
    }
  }
}

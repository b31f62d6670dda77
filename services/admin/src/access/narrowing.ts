import type { DescMethod, Message } from '@bufbuild/protobuf';
import { accessOf, pageOf, readPageRequest, type PageRequest } from '@quayside/contracts';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import type { Template } from '@quayside/contracts/auth/v1/templates';
import type { User } from '@quayside/contracts/auth/v1/users';
import { kindNamed, SITE_KIND } from '../resources/kind.catalogue.ts';
import type { Authority, Place } from './authority.ts';
import { siteOf } from './place.finder.ts';

const PLACES: Readonly<Record<string, (item: Message, site: string) => Place>> = {
  sites: (item) => ({ site: (item as Site).name }),
  templates: (item, site) => ({ site, template: (item as Template).name }),
  users: (item, site) => ({ site, template: (item as User).effectiveTemplate }),
};

/**
 * Gives a page of a list with only what the caller's grants cover. The page is cut anew, since the owner's page
 * token would name an item that the caller may not see.
 */
export async function narrowedPage(
  method: DescMethod,
  request: Message,
  authority: Authority,
  forward: (request: Message) => Promise<Message>,
): Promise<Message> {
  const { permission, scope } = accessOf(method);
  const site = siteOf(method, request);
  const list = scope?.narrows;
  if (!list || authority.holds(permission, { site })) return forward(request);
  const placeOf = PLACES[list];
  if (!placeOf) throw new Error(`The list "${list}" cannot be narrowed`);
  const kind = list === SITE_KIND.plural ? SITE_KIND : kindNamed(list);

  const paging = request as Message & PageRequest;
  const { size } = readPageRequest(paging);
  const visible: Message[] = [];
  let { pageToken } = paging;
  for (;;) {
    const next: Message & PageRequest = { ...paging, pageSize: 1000, pageToken };
    const reply = await forward(next);
    const found = Reflect.get(reply, list) as Message[];
    visible.push(...found.filter((item) => authority.holds(permission, placeOf(item, site))));
    pageToken = Reflect.get(reply, 'nextPageToken') as string;
    if (pageToken !== '' && visible.length <= size) continue;
    const { items, nextPageToken } = pageOf(visible, size, (item) => kind.fold(kind.nameOf(item)));
    return Object.assign(reply, { [list]: items, nextPageToken });
  }
}

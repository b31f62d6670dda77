import { create } from '@bufbuild/protobuf';
import { accessOf, allServices, isPublic } from '@quayside/contracts';
import { Permission } from '@quayside/contracts/api/v1/options';
import { GrantSchema, RoleSchema } from '@quayside/contracts/auth/v1/administrators';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { expect, it } from 'vitest';
import { Authority } from '../access/authority.ts';
import { KINDS, SERVER_KINDS } from '../resources/kind.catalogue.ts';
import { canHold } from '../resources/reference.finder.ts';
import { ROUTES } from '../rest/route.catalogue.ts';
import { PUBLIC_METHODS } from './api.catalogue.ts';

it('refuses an RPC that declares no permission, whatever the caller holds', () => {
  const grants = RoleSchema.values.map(({ number }) => create(GrantSchema, { role: number }));
  const authority = new Authority(create(ActorSchema), grants);
  expect(authority.holdsWithin(Permission.UNSPECIFIED)).toBe(false);
  expect(authority.holdsWithin(Permission.USERS)).toBe(true);
});

it('has one route of its own for each public RPC, and none for any other', () => {
  const shapes = new Set(ROUTES.map(({ verb, template }) => `${verb} ${template.replace(/\{.*?\}/g, '{}')}`));
  expect(shapes.size).toBe(PUBLIC_METHODS.length);
  const internal = allServices().flatMap(({ methods }) => methods.filter((method) => !isPublic(method)));
  expect(internal.filter((method) => accessOf(method).route !== '')).toEqual([]);
});

it('finds the standard RPCs of every kind that a configuration holds', () => {
  for (const kind of [...SERVER_KINDS, ...KINDS]) {
    for (const verb of ['create', 'update', 'delete'] as const)
      expect(kind.method(verb).input.field).toHaveProperty('dryRun');
    expect(kind.method('list').output.field).toHaveProperty(kind.plural);
    expect(kind.method('get').input.field).toHaveProperty(kind.key.localName);
  }
});

it('applies each kind after those that it can keep from being deleted', () => {
  for (const [index, kind] of KINDS.entries()) {
    expect(KINDS.slice(index).filter((later) => canHold(kind.schema, later))).toEqual([]);
  }
});

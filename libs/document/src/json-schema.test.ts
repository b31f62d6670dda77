import { ConfigurationSchema } from '@quayside/contracts/admin/v1/configuration';
import { expect, it } from 'vitest';
import { jsonSchemaOf } from './index.ts';

const text = JSON.stringify(jsonSchemaOf(ConfigurationSchema));
const { $defs, required } = JSON.parse(text);

it('defines every message that it refers to', () => {
  const referred = new Set([...text.matchAll(/"#\/\$defs\/(.+?)"/g)].map(([, name]) => name));
  expect(referred).toEqual(new Set(Object.keys($defs)));
});

it('carries the rules and comments of the contracts', () => {
  expect(required).toEqual(['apiVersion']);
  expect($defs['quayside.admin.v1.SiteConfiguration']).toMatchObject({
    required: ['name'],
    additionalProperties: false,
  });
  expect($defs['quayside.admin.v1.Listener'].properties.port).toMatchObject({
    type: ['integer', 'null'],
    minimum: 1,
    maximum: 65535,
  });
  expect($defs['quayside.rules.v1.UploadAction'].properties.whenExists).toEqual({
    type: ['string', 'null'],
    description: 'Default: overwrite.',
    enum: ['overwrite', 'skip', 'numerate', 'fail', null],
  });
});

it('offers sources for secrets, and leaves out what the server sets', () => {
  const { properties } = $defs['quayside.auth.v1.User'];
  expect(properties.password.anyOf.flatMap((form) => form.required ?? [])).toEqual(['file', 'env']);
  expect(properties).not.toHaveProperty('meta');
});

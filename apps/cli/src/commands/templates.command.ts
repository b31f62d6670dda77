import { create } from '@bufbuild/protobuf';
import { maskOf } from '@quayside/contracts';
import { SiteSchema } from '@quayside/contracts/admin/v1/sites';
import { TemplateSchema } from '@quayside/contracts/auth/v1/templates';
import { QuaysideError } from '@quayside/errors';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { siteCommand, type SiteOptions } from '../inputs/options.ts';
import { addInheritOption, addSetOption, readSettings, type SettingOptions } from '../inputs/settings.ts';
import { jsonOf, listingOf, printOutcome, printPages } from '../output/printer.ts';
import { printSettings } from '../output/settings.ts';

interface TemplateOptions extends SiteOptions, SettingOptions {
  readonly description?: string;
}

const TEMPLATES = listingOf(TemplateSchema, {
  NAME: ({ name }) => name,
  DEFAULT: ({ isDefault }) => isDefault,
  USERS: ({ userCount }) => userCount,
  DESCRIPTION: ({ description }) => description,
});

export function define(templates: Command): void {
  siteCommand(templates, 'list', 'List the templates').action(({ site, json }: SiteOptions) =>
    withClient(templates, ({ template }) =>
      printPages(
        { json },
        TEMPLATES,
        (paging) => template.listTemplates({ site, ...paging }),
        (page) => page.templates,
      ),
    ),
  );
  siteCommand(templates, 'settings <name>', "Show what a template's users inherit, and from which level").action(
    async (name: string, { site, json }: SiteOptions) => {
      const { effective } = await withClient(templates, ({ template }) => template.getTemplateSettings({ site, name }));
      printSettings({ json }, effective);
    },
  );
  addTemplateOptions(siteCommand(templates, 'add <name>', 'Add a template')).action(
    async (name: string, options: TemplateOptions) => {
      const template = { name, description: options.description, settings: readSettings(options).settings };
      const reply = await withClient(templates, (client) =>
        client.template.createTemplate({ site: options.site, template }),
      );
      printTemplate(options, `Added the template "${name}".`, reply.template);
    },
  );
  addInheritOption(addTemplateOptions(siteCommand(templates, 'update <name>', 'Change what the options name'))).action(
    (name: string, options: TemplateOptions) => update(templates, name, options),
  );
  siteCommand(templates, 'rename <name> <new-name>', 'Rename a template. It keeps its users.').action(
    async (name: string, newName: string, options: SiteOptions) => {
      const reply = await withClient(templates, ({ template }) =>
        template.renameTemplate({ site: options.site, name, newName }),
      );
      printTemplate(options, `Renamed the template "${name}" to "${newName}".`, reply.template);
    },
  );
  siteCommand(templates, 'default <name>', 'Make it the template of all users who name none').action(
    async (name: string, options: SiteOptions) => {
      const { site = create(SiteSchema) } = await withClient(templates, (client) =>
        client.site.updateSite({ site: { name: options.site, defaultTemplate: name } }),
      );
      const { defaultTemplate } = site;
      printOutcome(options, `Users who name no template are in "${name}".`, { site: site.name, defaultTemplate });
    },
  );
  siteCommand(templates, 'remove <name>', 'Remove a template that is not in use').action(
    async (name: string, options: SiteOptions) => {
      await withClient(templates, ({ template }) => template.deleteTemplate({ site: options.site, name }));
      printOutcome(options, `Removed the template "${name}".`, { name, removed: true });
    },
  );
}

function addTemplateOptions(command: Command): Command {
  return addSetOption(command).option('--description <text>', 'a note');
}

async function update(command: Command, name: string, options: TemplateOptions): Promise<void> {
  const { settings, cleared } = readSettings(options);
  const patch = create(TemplateSchema, { name, description: options.description, settings });
  const paths = [...maskOf(TemplateSchema, patch), ...cleared];
  if (paths.every((path) => path === 'name'))
    throw new QuaysideError('invalid', 'Give an option that says what to change');
  const { template, changedFields } = await withClient(command, (client) =>
    client.template.updateTemplate({ site: options.site, template: patch, updateMask: { paths } }),
  );
  const outcome = changedFields.length > 0 ? `Changed ${changedFields.join(', ')} of` : 'Nothing changed for';
  printTemplate(options, `${outcome} the template "${name}".`, template);
}

function printTemplate(options: SiteOptions, sentence: string, template = create(TemplateSchema)): void {
  printOutcome(options, sentence, jsonOf(TemplateSchema, template));
}

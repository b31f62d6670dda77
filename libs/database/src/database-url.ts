import type { Settings } from '@quayside/service';

/**
 * Takes the parameter `options` out of the URL, where it would replace ours, and with them the service's schema.
 * A URL from a Secret often ends with a line break.
 */
export function readDatabaseUrl(settings: Settings): { url: string; options: string } {
  const text = settings.required('DATABASE_URL').trim();
  const at = text.indexOf('?');
  const query = new URLSearchParams(at < 0 ? '' : text.slice(at));
  const options = query.get('options');
  if (options === null) return { url: text, options: '' };
  query.delete('options');
  return { url: `${text.slice(0, at)}?${query.toString()}`, options };
}

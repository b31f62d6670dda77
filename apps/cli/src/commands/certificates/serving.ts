import type { QuaysideClient } from '@quayside/client';

/** With no name, the site goes back to its self-signed certificate. Gives a sentence that says so. */
export async function serve(client: QuaysideClient, site: string, name?: string): Promise<string> {
  const updateMask = { paths: ['tls.certificate'] };
  await client.site.updateSite({ site: { name: site, tls: { certificate: name } }, updateMask });
  return `The site "${site}" serves ${name === undefined ? 'its self-signed certificate' : `"${name}"`}.`;
}

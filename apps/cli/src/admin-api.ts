import type { DescService } from '@bufbuild/protobuf';
import { credentials } from '@grpc/grpc-js';
import { createClient, openChannel, type Client } from '@quayside/rpc';
import type { Server } from './server.ts';

export type Connect = <Service extends DescService>(service: Service) => Client<Service>;

export async function withAdminApi<Result>(
  server: Server,
  work: (connect: Connect) => Promise<Result>,
): Promise<Result> {
  const channel = openChannel('the admin API', server.address, credentials.createSsl(server.ca), {
    'grpc.enable_http_proxy': 0,
    ...(/^[\d.]+:|^\[/.test(server.address) && { 'grpc.ssl_target_name_override': 'localhost' }),
  });
  try {
    return await work((service) =>
      createClient(service, channel, { headers: { authorization: `Bearer ${server.token}` } }),
    );
  } finally {
    channel.grpc.close();
  }
}

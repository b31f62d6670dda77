import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Supervised } from '@quayside/embedded';
import { PORTS } from '@quayside/service/ports';
import { claimPortOffset } from './port-offsets.ts';
import { temporaryFolder } from './temporary-folder.ts';

export interface Nginx {
  /** Of `folder`, with a slash at the end. */
  readonly url: string;
  readonly folder: string;
  pid(): number;
  stop(): Promise<void>;
}

/** nginx on 127.0.0.1, with a self-signed certificate. It serves one folder over HTTPS to anyone, and takes PUT. */
export async function startNginx(): Promise<Nginx> {
  const claim = await claimPortOffset();
  const port = PORTS.https + claim.offset;
  const [own, folder] = [temporaryFolder('nginx'), temporaryFolder('served')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost';
  execFileSync('openssl', [...request.split(' '), '-keyout', 'key.pem', '-out', 'cert.pem'], {
    cwd: own,
    stdio: 'pipe',
  });
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);
  // With buffers as large as Quayside's, in place of the default 16 and 32 KiB.
  const configuration = `
    daemon off;
    ${process.geteuid?.() === 0 ? 'user root;' : ''}
    pid nginx.pid;
    error_log stderr notice;
    events {}
    http {
      access_log off;
      ${temporary.join(' ')}
      client_max_body_size 0;
      client_body_buffer_size 1m;
      output_buffers 2 512k;
      server {
        listen 127.0.0.1:${port} ssl;
        ssl_protocols TLSv1.3;
        ssl_certificate cert.pem;
        ssl_certificate_key key.pem;
        root "${folder}";
        dav_methods PUT;
      }
    }`;
  writeFileSync(join(own, 'nginx.conf'), configuration);

  let listening = false;
  const server = new Supervised(
    {
      name: 'nginx',
      stopSignal: 'SIGTERM',
      async prepare() {
        listening = false;
        return { file: '/usr/sbin/nginx', args: ['-p', own, '-e', 'stderr', '-c', 'nginx.conf'], cwd: own, env: {} };
      },
      isReady: async () => listening,
    },
    { line: (text) => void (listening ||= text.includes('start worker process')) },
  );
  server.start();
  await server.ready();
  return {
    url: `https://127.0.0.1:${port}/`,
    folder,
    pid: () => server.pid ?? 0,
    stop: () => server.stop().finally(() => claim.release()),
  };
}

import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Module, type DynamicModule, type Type } from '@nestjs/common';
import { hasCode, QuaysideError } from '@quayside/errors';
import { Health, Logger, Loops, Settings } from '@quayside/service';
import { DataSource, MigrationExecutor, type MigrationInterface } from 'typeorm';
import { readDatabaseUrl } from './database-url.ts';
import { Database } from './database.ts';
import { translateFailure } from './failures.ts';
import { Watchdog } from './watchdog.ts';

const WATCH_MS = 3000;

/**
 * A replica that vanishes with its machine or its link closes no connection. With these, the server finds that out
 * within 15 seconds and lets go of the replica's locks; by default it would take over two hours.
 */
const DEAD_PEER_OPTIONS =
  '-c tcp_keepalives_idle=5 -c tcp_keepalives_interval=2 -c tcp_keepalives_count=5 -c tcp_user_timeout=15000';

interface Schema {
  readonly entities: Type[];
  readonly migrations: Type<MigrationInterface>[];
}

@Module({})
export class DatabaseModule {
  /** Provides the Database, migrated, in a schema that has the service's name. */
  static of(schema: Schema): DynamicModule {
    const watchdog = {
      provide: Watchdog,
      inject: [Settings, Loops],
      useFactory(settings: Settings, loops: Loops): Watchdog {
        const made = new Watchdog(readDatabaseUrl(settings).url, applicationNameOf(settings));
        loops.every('Watching the database', WATCH_MS, (signal) => made.check(signal));
        return made;
      },
    };
    const provider = {
      provide: Database,
      inject: [Settings, Logger, Health, Watchdog],
      async useFactory(settings: Settings, logger: Logger, health: Health, { newSocket }: Watchdog): Promise<Database> {
        const open = (): DataSource => dataSourceOf(settings, logger, schema, newSocket);
        const database = new Database(await connectPatiently(settings, logger, open), settings.service);
        health.addCheck('database', async () => (await database.query('SELECT 1')).length === 1);
        return database;
      },
    };
    return { module: DatabaseModule, global: true, providers: [watchdog, provider], exports: [provider] };
  }
}

async function connectPatiently(settings: Settings, logger: Logger, open: () => DataSource): Promise<DataSource> {
  for (let attempt = 0; ; attempt++) {
    const source = open();
    try {
      await source.initialize();
      await checkEncoding(source);
      await migrate(source, settings.service);
      return source;
    } catch (error) {
      if (source.isInitialized) await source.destroy();
      if (!hasCode(translateFailure(error), 'unavailable')) throw error;
      if (attempt % 40 === 0) logger.warn('Waiting for the database', { error });
      await sleep(250);
    }
  }
}

function applicationNameOf({ service, nodeName }: Settings): string {
  return `quayside-${service} ${nodeName}`;
}

function dataSourceOf(
  settings: Settings,
  logger: Logger,
  { entities, migrations }: Schema,
  stream: () => Socket,
): DataSource {
  const { url, options } = readDatabaseUrl(settings);
  return new DataSource({
    type: 'postgres',
    url,
    entities,
    migrations,
    applicationName: applicationNameOf(settings),
    installExtensions: false,
    poolSize: settings.integer('DATABASE_POOL_SIZE', 12),
    connectTimeoutMS: 10_000,
    poolErrorHandler: (error: unknown) => logger.debug('An idle database connection was lost', { error }),
    // With only its own schema on the path, a service cannot read another's tables by accident.
    extra: {
      options: `${DEAD_PEER_OPTIONS} ${options} -c search_path=${settings.service}`,
      stream,
      keepAlive: true,
      keepAliveInitialDelayMillis: 5000,
    },
  });
}

/** In another encoding, the first file whose name it lacks could not be recorded. */
async function checkEncoding(source: DataSource): Promise<void> {
  const [row] = await source.query<{ server_encoding: string }[]>('SHOW server_encoding');
  if (row?.server_encoding === 'UTF8') return;
  const message = `The database has the encoding ${row?.server_encoding}. Create one with ENCODING 'UTF8'`;
  throw new QuaysideError('invalid', message);
}

/** One transaction under a lock, so that replicas which start together migrate once, and a crash leaves no half. */
async function migrate(source: DataSource, schema: string): Promise<void> {
  await source.transaction(async (tx) => {
    await tx.query('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [`${schema}:migrations`]);
    await tx.query(`CREATE SCHEMA IF NOT EXISTS ${schema}`);
    await new MigrationExecutor(source, tx.queryRunner).executePendingMigrations();
  });
}

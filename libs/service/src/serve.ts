import 'reflect-metadata';
import { Module, type DynamicModule, type Type } from '@nestjs/common';
import { DiscoveryModule, NestFactory } from '@nestjs/core';
import { Clock } from './clock.ts';
import { Drain } from './drain.ts';
import { Health } from './health.ts';
import { Identity } from './identity.ts';
import { Logger } from './logger.ts';
import { Loops } from './loops.ts';
import { Metrics } from './metrics.ts';
import { OpsServer } from './ops-server.ts';
import { Peers } from './peers.ts';
import type { Component } from './ports.ts';
import { ReplicaController } from './replica.controller.ts';
import { RpcHost } from './rpc-host.ts';
import { Settings } from './settings.ts';
import { StandingMetrics } from './standing.metrics.ts';

const SHUTDOWN_LIMIT_MS = 15_000;

/** What each package in services/ exports, under the name `service`. */
export interface ServiceDefinition {
  readonly name: Component;
  readonly module: Type;
}

export interface RunningService {
  /** A provider of the service. */
  get<Provider>(type: Type<Provider>): Provider;
  /** Resolves when an administrator wants the process to end, so that another is started. */
  readonly restartDue: Promise<void>;
  /** Resolves when running work has finished, or at the deadline. */
  drain(): Promise<void>;
  /** Breaks off what is still running. */
  stop(): Promise<void>;
}

@Module({ imports: [DiscoveryModule], providers: [RpcHost, ReplicaController, StandingMetrics] })
class RootModule {}

@Module({})
class FoundationModule {}

function foundation(settings: Settings, health: Health, metrics: Metrics): DynamicModule {
  const providers = [
    { provide: Settings, useValue: settings },
    { provide: Logger, useValue: new Logger(settings) },
    { provide: Metrics, useValue: metrics },
    { provide: Health, useValue: health },
    Clock,
    Drain,
    Identity,
    Loops,
    Peers,
  ];
  return { module: FoundationModule, global: true, providers, exports: providers };
}

/**
 * Starts one service. Work that needs another service belongs in a loop, not in a start-up hook,
 * so that services can start in any order.
 */
export async function startService(
  definition: ServiceDefinition,
  environment: NodeJS.ProcessEnv,
): Promise<RunningService> {
  const settings = new Settings(definition.name, environment);
  const [health, metrics] = [new Health(), new Metrics(settings)];
  // Probes are answered from the first, since a service may wait long for its database.
  const ops = new OpsServer(settings, health, metrics);
  await ops.start();
  const app = await NestFactory.createApplicationContext(
    { module: RootModule, imports: [foundation(settings, health, metrics), definition.module] },
    { logger: false, abortOnError: false },
  ).catch((error: unknown) => {
    ops.stop();
    throw error;
  });
  if (definition.name !== 'edge') await app.get(RpcHost).start();
  app.get(Identity).onChange((files) => app.get(Peers).renew(files));
  app.get(Drain).signal.addEventListener('abort', () => (health.serving = false));
  app.get(Loops).start();
  health.serving = true;
  app.get(Logger).info('Started');
  return {
    get: (type) => app.get(type),
    restartDue: app.get(ReplicaController).restartDue,
    drain: () => app.get(Drain).run(settings.drainMs),
    async stop() {
      health.serving = false;
      await Promise.all([app.get(RpcHost).stop(), app.get(Loops).stop()]);
      await app.close();
      ops.stop();
      app.get(Logger).info('Stopped');
    },
  };
}

/** Makes this process run the services, until it gets a signal or the parent that forked it is gone. SIGTERM drains first. */
export async function serve(definitions: readonly [ServiceDefinition, ...ServiceDefinition[]]): Promise<void> {
  const logger = new Logger(new Settings(definitions[0].name, process.env));
  const die = (error: unknown): never => {
    logger.error('The process cannot go on', { error });
    process.exit(1);
  };
  process.on('uncaughtException', die);

  const stopNow = new Promise<void>((resolve) => {
    for (const cause of ['SIGINT', 'disconnect'] as const) process.on(cause, () => resolve());
    if (process.send && !process.connected) resolve();
  });
  const stopRequested = Promise.race([stopNow, new Promise((resolve) => process.on('SIGTERM', resolve))]);
  const starting = Promise.all(definitions.map((definition) => startService(definition, process.env))).catch(die);
  const services = await Promise.race([starting, stopRequested.then(() => [])]);
  await Promise.race([stopRequested, ...services.map((service) => service.restartDue)]);
  await Promise.race([stopNow, Promise.all(services.map((service) => service.drain()))]);
  setTimeout(() => die(new Error('Shutdown took too long')), SHUTDOWN_LIMIT_MS);
  await Promise.all(services.map((service) => service.stop()));
  process.exit(0);
}

// @peculiar/x509 fails to load unless the Reflect polyfill has come first.
import 'reflect-metadata';

export * from '@peculiar/x509';

export type { Assertion, Name } from './assertion.ts';
export { keysIn, providerIn, type Provider } from './provider.ts';
export { SamlRefusal } from './refusal.ts';
export { ServiceProvider } from './service-provider.ts';

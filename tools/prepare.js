// Brings a checkout to where it can run: installs, compiles and builds whatever is missing or out of date.
// It runs on Node 20, before anything is installed.
import { buildAddons } from './prepare/addons.js';
import { build } from './prepare/build.js';
import { buildCipherBinding } from './prepare/cipher-binding.js';
import { buildOdbcBinding } from './prepare/odbc-binding.js';
import { install } from './prepare/install.js';

try {
  install();
  buildCipherBinding();
  buildAddons();
  buildOdbcBinding();
  build();
} catch (error) {
  console.error(`error: ${error.message}`);
  process.exitCode = 1;
}

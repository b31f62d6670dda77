import { expect, test } from 'vitest';
import { isRefusedAddress } from './index.ts';

test.each([
  '169.254.169.254',
  '169.254.0.1',
  '169.254.169.254.',
  '2852039166',
  '0xa9fea9fe',
  '0251.0376.0251.0376',
  '169.254.43518',
  '0xA9.254.169.254',
  '100.100.100.200',
  '168.63.129.16',
  '192.0.0.192',
  'fe80::1',
  'FE80::1%eth0',
  'febf::1',
  '[fe80::1]',
  'fd00:ec2::254',
  'fd00:0ec2:0:0:0:0:0:0254',
  'fd20:ce::254',
  '::ffff:169.254.169.254',
  '::ffff:a9fe:a9fe',
  '::169.254.169.254',
  '::ffff:0:a9fe:a9fe',
  '64:ff9b::169.254.169.254',
  '2002:a9fe:a9fe::1',
  '::ffff:100.100.100.200',
])('refuses %s', (address) => {
  expect(isRefusedAddress(address)).toBe(true);
});

test.each([
  '127.0.0.1',
  '10.1.2.3',
  '169.253.255.255',
  '169.255.0.0',
  '100.100.100.201',
  '::1',
  'fd00::1',
  'fec0::1',
  '::ffff:10.0.0.1',
  'erp.example',
])('lets %s through', (address) => {
  expect(isRefusedAddress(address)).toBe(false);
});

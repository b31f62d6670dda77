import { ResourceRow } from '@quayside/resources';
import { Column, Entity } from 'typeorm';

@Entity('administrators')
export class AdministratorRow extends ResourceRow {
  @Column('text', { name: 'password_hash', nullable: true })
  passwordHash!: string | null;
}

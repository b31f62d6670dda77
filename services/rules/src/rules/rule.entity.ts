import { ResourceRow } from '@quayside/resources';
import { Column, Entity } from 'typeorm';

@Entity('rules')
export class RuleRow extends ResourceRow {
  /** Sorts the site's rules, and may have gaps. Only RuleOrder changes it. */
  @Column({ type: 'integer', update: false })
  position!: number;

  @Column('text')
  trigger!: string;

  @Column('boolean')
  enabled!: boolean;
}

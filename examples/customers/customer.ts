export interface Customer {
  id: number;
  name: string;
  city: string;
  /** The year of the first order. */
  since: number;
}

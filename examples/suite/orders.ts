import { readFileSync } from "node:fs";

export interface Order {
  readonly customer: string;
  readonly cents: number;
}

export function readOrders(path: string): Order[] {
  return JSON.parse(readFileSync(path, "utf8")) as Order[];
}

export function total(orders: readonly Order[]): number {
  return orders.reduce((sum, { cents }) => sum + cents, 0);
}

// Object.groupBy came with Node 21.
export const byCustomer = (orders: Order[]) => Object.groupBy(orders, (order) => order.customer);

import { beforeEach, expect, test } from "vitest";
import { byCustomer, type Order, readOrders, total } from "./orders.js";

let orders: Order[];
beforeEach(() => {
  orders = readOrders("orders.json");
});

test("reads the fixture", () => {
  expect(orders).toHaveLength(3);
});

test("adds up", () => {
  expect(total(orders)).toMatchInlineSnapshot(`2000`);
});

test("groups by customer", () => {
  expect(Object.keys(byCustomer(orders))).toEqual(["north", "south"]);
});

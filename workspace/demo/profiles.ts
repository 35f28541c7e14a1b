import type { JsonObject } from '../../lib/core/json.ts';
import { Random } from './random.ts';

const PRODUCTS = 5000;
const USERS = 100_000;
const VISITORS = { first: 80_000, last: 120_000 };
const BATCH = 1000;

const VERDICTS = [
  'Sturdy and well made',
  'Smaller than I expected',
  'Does what it promises',
  'Arrived a week late',
  'Good for the price',
];
const DETAILS = [
  'I use it every day.',
  'My second order of it this year.',
  'It replaced a much older one.',
  'I bought it as a gift.',
];

/** The web shop's export: JSON arrays of visitors with their purchases. At scale 1, 41 files. */
export function* purchaseFiles(scale = 1): Generator<{ name: string; text: string }> {
  const random = new Random(1);
  const last = VISITORS.last * scale;
  for (let first = VISITORS.first * scale; first <= last; first += BATCH) {
    const visitors = Array.from({ length: Math.min(BATCH, last - first + 1) }, (_, index) => ({
      visitorId: first + index,
      topProductPurchases: random.list(0, 20, () => ({
        productId: random.between(1, PRODUCTS),
        itemsPurchasedLast12Months: random.between(1, 99),
      })),
    }));
    yield { name: `visitors-${first}.json`, text: JSON.stringify(visitors, undefined, 2) };
  }
}

/** Customer profiles with their preferences and reviews. At scale 1, 100,000 of them. */
export function* profileBatches(scale = 1): Generator<JsonObject[]> {
  const random = new Random(2);
  for (let first = 1; first <= USERS * scale; first += BATCH) {
    yield Array.from({ length: BATCH }, (_, index) => ({
      userId: first + index,
      cartId: random.guid(),
      preferredProducts: random.list(0, 10, () => random.between(1, PRODUCTS)),
      productReviews: random.list(0, 5, () => ({
        productId: random.between(1, PRODUCTS),
        reviewText: `${random.pick(VERDICTS)}. ${random.pick(DETAILS)} ${random.pick(DETAILS)}`,
        reviewDate: new Date(Date.UTC(2016, 0, 1) + random.between(0, 1e8) * 1000).toISOString(),
      })),
    }));
  }
}

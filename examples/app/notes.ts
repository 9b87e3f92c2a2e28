import pg from "pg";

/** The app: a list of notes in PostgreSQL. */
export async function openNotes(url: string) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query("CREATE TABLE IF NOT EXISTS notes (id serial PRIMARY KEY, text text NOT NULL)");
  return {
    async add(text: string): Promise<void> {
      await client.query("INSERT INTO notes (text) VALUES ($1)", [text]);
    },
    async list(): Promise<string[]> {
      const { rows } = await client.query("SELECT text FROM notes ORDER BY id");
      return rows.map((row: { text: string }) => row.text);
    },
    close: (): Promise<void> => client.end(),
  };
}

// Nothing here knows of containers. `npm run demo` runs this suite with `vitest-in-container run`.
export default {};

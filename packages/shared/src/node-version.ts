/** The oldest major version of Node that a container may have. */
export const OLDEST_NODE = 18;

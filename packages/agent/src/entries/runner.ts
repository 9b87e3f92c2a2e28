import { serve } from "../runner/serve.js";

// Both are declared by the wrapper that the host puts around this bundle.
declare const vitestCode: string;
declare const colors: boolean;

serve(vitestCode, colors);

export interface LocalRedis {
  readonly url: string;
  readonly port: number;
  readonly password: string;
  /** Kills the process, and keeps its files. */
  kill(): Promise<void>;
  /** Starts it again, on the same port and files. */
  start(): Promise<void>;
  signal(signal: NodeJS.Signals): void;
  /** Kills the process, and deletes its files. */
  stop(): Promise<void>;
}

export function hasRedis(): boolean;

export function startRedis(options?: {
  password?: string;
  /** Directives of redis.conf. */
  config?: (port: number) => Record<string, string | number | string[]>;
  /** Makes it a Sentinel, with these `sentinel` directives. */
  sentinel?: string[];
}): Promise<LocalRedis>;

/** Escapes each part of a name that holds slashes. */
export const encodePath = (name: string): string => name.split("/").map(encodeURIComponent).join("/");

export const gitPath = (project: string): string => `/${encodePath(project)}.git`;
export const projectPath = (project: string): string => `/p/${encodePath(project)}`;
export const reviewPath = (project: string, review: number): string => `${projectPath(project)}/-/reviews/${review}`;
export const apiPath = (project: string): string => `/api/1/projects/${encodeURIComponent(project)}`;
export const userPath = (user: string): string => `/u/${encodeURIComponent(user)}`;

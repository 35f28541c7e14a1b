from notebookutils.mssparkutils import credentials, env, fs, notebook, runtime, session

__all__ = ["credentials", "env", "fs", "notebook", "runtime", "session"]

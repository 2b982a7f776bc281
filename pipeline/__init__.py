"""What turns params.yaml into results, figures and the report. It is not part of the installed package."""

import sys

from .orphans import end_with_dvc

# nbformat's validator would build this optional grammar of web addresses, at two seconds a stage, and never use it.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]

# Here, before any slow import, since a process whose parent has already died cannot tell who that was.
end_with_dvc()

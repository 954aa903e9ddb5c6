"""The runner of a page's shell commands."""

import pytest
from installs import run_page

PAGE = """
```sh
mkdir inner && cd inner
false    # takes minutes
```

```python
raise SystemExit(1)
```

1. In a list:

   ```bash
   false \\
       --flag    # needs a board
   echo one \\
       two > said    # any other comment
   ```
"""


def test_blocks_share_a_shell_and_leave_out_only_what_gives_a_reason(tmp_path):
    run_page(PAGE, tmp_path)
    assert (tmp_path / "inner/said").read_text() == "one two\n"


@pytest.mark.parametrize("command", ["cat no-such-file", "cat no-such-file | sort"])
def test_a_failure_before_the_last_command_fails_the_page(command, tmp_path):
    with pytest.raises(AssertionError, match="no-such-file"):
        run_page(f"```sh\n{command}\ntrue\n```\n", tmp_path)


def test_a_page_without_commands_fails(tmp_path):
    with pytest.raises(AssertionError, match="no shell commands"):
        run_page("```\ntrue\n```\n", tmp_path)

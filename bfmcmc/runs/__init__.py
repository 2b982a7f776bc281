"""From a call of `sample` to a `Run`: the workers that make its draws, and the checks that judge them."""

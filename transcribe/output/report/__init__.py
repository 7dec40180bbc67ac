"""The HTML report. `findings` computes, `answer` and `sections` put it in words, `page` assembles."""

"""MLflow's interface, as `foresift ui` serves it, in headless Chromium."""

import re
import signal

import pytest
from servers import free_port


@pytest.mark.slow
def test_the_interface_and_a_runs_link_open_on_the_runs(workspace, browser):
    names = "--name", "weekly-plan", "--experiment", "sales"
    link = workspace.call_json("run", workspace.job(), *names)["link"]
    with workspace.start("ui", "--port", free_port()) as process:
        site = re.search(r"http://\S+", process.stdout.readline())[0]
        for width in (1280, 390):
            size = {"width": width, "height": 800}
            context = browser.new_context(viewport=size, is_mobile=width < 500)
            context.set_default_timeout(300_000)
            context.route(lambda url: not url.startswith(site), lambda route: route.abort())
            page = context.new_page()
            run = page.get_by_role("link", name="weekly-plan", exact=True).first
            page.goto(site)
            run.wait_for()
            page.goto(f"{site}/#/experiments")
            page.get_by_role("link", name="sales", exact=True).first.click()
            run.wait_for()
            assert "/runs" in page.url
            page.goto(f"{site}/{link[link.index('#') :]}")
            page.get_by_text("wape", exact=True).first.wait_for(state="attached")
            context.close()
        workspace.kill(process, signal.SIGTERM)

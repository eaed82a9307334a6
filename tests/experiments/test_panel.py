from pathlib import Path


def test_the_panel_gives_ratios_to_the_reference_totals(cli, in_threads, monkeypatch):
    monkeypatch.setattr("experiments.report.page.plots_of", lambda found: [])
    monkeypatch.setattr(
        "adaptbst.components.registry.names", lambda part: ["counts", "oracle", "auto"]
    )
    Path("traces").mkdir()
    cli("generate drift:n=30,m=300,hot=3,period=20 -o traces/a.csv")
    Path("traces/reference.csv").write_text("trace,cost,static_trained\na,8,100\n")
    ran = cli("panel traces -o out --seeds 1 --jobs 1")
    rows = {line.split(" | ")[0][2:]: line.split(" | ") for line in ran.out.splitlines()}
    budget, auto = cli("evaluate traces/a.csv --cost 8 --json").json["results"][:2]
    assert (rows["a"][3], rows["a"][7]) == tuple(f"{r['total'] / 100:.3f}" for r in (auto, budget))
    assert "`oracle` (reads the future)" in rows
    Path("traces/reference.csv").rename("traces/links.csv")
    (linked,) = cli("evaluate traces/a.csv --cost 0 --link-cost 1 --json").json["results"][:1]
    assert f"| a | 0 |  | {linked['total'] / 100:.3f} |" in cli("panel traces -o out").out

"""A token with `expires`, by every way in."""

import base64
import datetime

import yaml

from harness import ENVIRONMENT, EventStream, one_projector, run

UTC = datetime.timezone.utc


def site(**expiry):
    return {**one_projector("eiki-lc-wgc500"), "http": {"get_writes": True, "tokens": [
        {"name": name, "role": "admin", "token": f"{name}-secret", "expires": expires}
        for name, expires in expiry.items()]}}


def from_now(**span):
    return f"{datetime.datetime.now(UTC) + datetime.timedelta(**span):%FT%TZ}"


def test_an_expired_token_is_refused_with_the_reason_however_it_comes(daemon):
    started = daemon(site(old="31.03.2025", new="2199-12-31"))
    for name, status in ("old", 401), ("new", 200):
        basic = base64.b64encode(f"any:{name}-secret".encode()).decode()
        for response in (
                started.get("projectors", headers={"Authorization": f"Bearer {name}-secret"}),
                started.get("/metrics", headers={"Authorization": f"Basic {basic}"}),
                started.get(f"projectors/p/set?power=off&wait=60s&token={name}-secret"),
                started.request("HEAD", f"events?token={name}-secret")):
            assert response.status == status, response
    refusal = started.get("events?token=old-secret")
    assert refusal.json["error"] == {
        "code": "unauthorized", "message": "the token has expired; it was valid until 2025-03-31"}
    assert "WWW-Authenticate" in refusal.headers
    assert 'expired token "old"' in started.log and "old-secret" not in started.log
    result = run("projectorctl", "--url", f"127.0.0.1:{started.port}", "status",
                 env={**ENVIRONMENT, "PROJECTORD_TOKEN": "old-secret"})
    assert result.returncode == 4 and "has expired" in result.stderr


def test_an_open_stream_ends_when_its_token_expires(daemon):
    lasting = "2199-12-31"
    started = daemon(site(soon=lasting, cut=lasting, other=lasting))
    with (EventStream(started, "?token=soon-secret") as soon,
          EventStream(started, "?token=cut-secret") as cut,
          EventStream(started, "?token=other-secret") as other):
        assert [next(each)[0] for each in (soon, cut, other)] == ["snapshot"] * 3
        assert started.reload(site(soon=from_now(seconds=2), cut="2025-03-31", other=lasting))
        events = list(cut)
        assert events[-1][0] == "expired" and "snapshot" not in dict(events)
        name, data = list(soon)[-1]
        assert name == "expired" and "has expired" in data["error"]["message"]
        started.token = "other-secret"
        started.post("projectors/p?wait=0", {"power": "on"})
        assert any(name == "operation" for name, _ in other)


def test_the_check_warns_of_expiry_and_refuses_a_date_with_two_readings(tmp_path):
    def check(**expiry):
        (tmp_path / "site.yaml").write_text(yaml.safe_dump(site(**expiry)))
        return run("projectord", "--check", "--config", tmp_path / "site.yaml",
                   env={**ENVIRONMENT, "TZ": "EST5"})
    soon = from_now(days=13)
    result = check(old="3/31/2025", soon=soon, far="24.12.2199 5pm")
    assert result.returncode == 0 and '"far"' not in result.stderr
    assert '"old" has expired' in result.stderr and '"soon" expires soon' in result.stderr
    old, _, far = [each["expires"] for each in yaml.safe_load(result.stdout)["http"]["tokens"]]
    assert (old, far) == ("2025-03-31", "2199-12-24T22:00:00Z")
    result = check(unclear="03/04/2199")
    assert result.returncode != 0 and "2199-04-03 or 2199-03-04" in result.stderr

"""The reconciliation service, over real HTTP."""

import http.client
import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote, urlsplit

import pytest
import requests
from jsonschema import Draft7Validator
from referencing import Registry
from referencing.jsonschema import DRAFT7

import kagan
from kagan.serving.requests import MOST_BYTES, MOST_QUERIES
from newcomers import new_nodes, new_shops

ROOT = Path(__file__).parents[2]
ODD = "odd/1 & <b>"


@pytest.fixture(scope="module")
def url():
    with kagan.serve(new_shops().model) as server:
        yield server.url


@pytest.fixture(scope="module")
def rdf_url(tmp_path_factory):
    """A service of RDF, whose classes have a class above them."""
    guide = tmp_path_factory.mktemp("rdf_url") / "guide.ttl"
    shops = new_shops().target[:-1].to_dict("records")
    shop = ':t{key} a :{type} ; rdfs:label "{title}" ; :in :{place} .\n'
    above = ":Books rdfs:subClassOf :Culture . :Culture rdfs:subClassOf :Leisure . :Toys rdfs:subClassOf :Leisure .\n"
    prefixes = "@prefix : <http://example.org/> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .\n"
    guide.write_text(prefixes + above + "".join(shop.format(**row) for row in shops))
    model = kagan.align(new_shops().new, guide, options={"source": kagan.ReadOptions(id="key")}, preset="fast").model
    with kagan.serve(model) as server:
        yield server.url


def get(url, path="", **parameters):
    return requests.get(url + path, parameters, timeout=60)


def ask(url, *queries):
    reply = requests.post(url, {"queries": json.dumps({f"q{n}": each for n, each in enumerate(queries)})}, timeout=60)
    assert reply.ok, reply.text
    return [reply.json()[f"q{n}"]["result"] for n in range(len(queries))]


def query_of(record):
    return {"query": record["name"], "properties": [{"pid": pid, "v": record[pid]} for pid in ("town", "opened")]}


def a_shop():
    """A new record, and its counterpart's row."""
    _, new, target, truth = new_shops()
    ours, theirs = next(iter(truth.items()))
    return new.set_index("key").loc[ours], target.set_index("key", drop=False).loc[theirs]


def test_queries_get_the_answers_of_the_model_and_match_only_from_the_stated_score(url):
    model, new, *_ = new_shops()
    results = ask(url, *map(query_of, new[:MOST_QUERIES].to_dict("records")))
    expected = model.match_records(new[:MOST_QUERIES], top_k=5).to_pylist()
    candidates = [each for result in results for each in result]
    assert [each["id"] for each in candidates] == [row["target"] for row in expected]
    assert [each["score"] for each in candidates] == pytest.approx([row["score"] for row in expected], abs=1e-5)
    assert [each["match"] for each in candidates] == [row["score"] >= 0.9 for row in expected]
    assert 30 < sum(each["match"] for each in candidates) < 70 and "0.9 or more" in get(url).json()["name"]


def test_a_query_may_have_a_name_alone_properties_alone_a_limit_or_nothing_of_use(url):
    ours, theirs = a_shop()
    by_properties = [{"pid": "title", "v": [{"id": "x", "name": ours["name"]}]}, {"pid": "size", "v": 3}]
    queries = (
        {"query": ours["name"], "limit": 2},
        {"properties": by_properties},
        {"query": ""},
        {"query": "a", "limit": 0},
    )
    by_name, by_property, *empty = ask(url, *queries)
    assert len(by_name) == 2 and by_name[0]["name"] == theirs["title"] and by_property[0] == by_name[0]
    assert empty == [[], []] and get(url, queries="{}").json() == {}


def test_types_narrow_the_candidates(url):
    ours, theirs = a_shop()
    other = next(each["id"] for each in get(url).json()["defaultTypes"][1:] if each["id"] != theirs["type"])
    wanted = theirs["type"], "entity", [other, theirs["type"]], other, "unheard of"
    *admitting, without, unknown = ask(url, *(query_of(ours) | {"type": each} for each in wanted))
    assert [each[0]["id"] for each in admitting] == [theirs["key"]] * 3 and unknown == []
    assert all(each["type"][0]["id"] == other and not each["match"] for each in without)
    assert ask(url, query_of(ours) | {"type": [other, theirs["type"]], "type_strict": "all"}) == [[]]


def test_a_class_has_the_members_of_the_classes_below_it_and_edges_extend_to_entities(rdf_url):
    (leisure,) = get(rdf_url, "suggest/type", prefix="leis").json()["result"]
    names = ("Books", "Toys", "Bakery")
    books, toys, bakeries = ask(rdf_url, *({"query": name, "type": leisure["id"]} for name in names))
    assert {each["type"][0]["name"] for each in books + toys} == {"Books", "Toys"}
    assert "Bakery" not in {each["type"][0]["name"] for each in bakeries}
    (place,) = (each["id"] for each in get(rdf_url, "properties").json()["properties"] if each["name"] == "in")
    extension = json.dumps({"ids": [books[0]["id"]], "properties": [{"id": place}]})
    (town,) = get(rdf_url, extend=extension).json()["rows"][books[0]["id"]][place]
    assert town["name"] in set(new_shops().target["place"]) and town["name"] in town["id"]


def test_a_model_of_structure_takes_neighbours_as_properties_and_answers_for_labels_that_it_knows():
    model, edges, truth = new_nodes()
    heads = [head for head, _, _ in edges if head in truth]
    label, known = max(heads, key=heads.count), model.match().to_pylist()[5]
    properties = [{"pid": relation, "v": {"id": tail}} for head, relation, tail in edges if head == label]
    with kagan.serve(model) as server:
        by_edges, by_label = ask(server.url, {"query": label, "properties": properties}, {"query": known["source"]})
    assert (by_edges[0]["id"], by_label[0]["id"]) == (truth[label], known["target"])


def test_suggestions_and_extension(url):
    _, theirs = a_shop()
    assert get(url, "suggest/entity", prefix=theirs["title"][:-1].lower()).json()["result"][0]["id"] == theirs["key"]
    pages = [get(url, "suggest/entity", prefix="books", cursor=at).json()["result"] for at in (0, 10)]
    assert len({each["id"] for page in pages for each in page}) == 20
    assert get(url, "suggest/property", prefix="TO").json()["result"] == [{"id": "town", "name": "town"}]
    asked = {"ids": [theirs["key"], "no one"], "properties": [{"id": "place"}]}
    rows = requests.post(url, {"extend": json.dumps(asked)}, timeout=60).json()["rows"]
    assert rows == {theirs["key"]: {"place": [{"str": theirs["place"]}]}, "no one": {"place": []}}


def test_values_stay_text_in_a_preview(url):
    page = requests.get(get(url).json()["preview"]["url"].replace("{{id}}", quote(ODD, safe="")), timeout=60)
    assert "&lt;script&gt;alert(1)" in page.text and not any(tag in page.text for tag in ("<script", "<b>", "<i>"))
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert get(url, "preview", id="no one").status_code == 404


@pytest.mark.parametrize(
    ("form", "status", "message"),
    [
        ({"queries": "{"}, 400, "Invalid JSON"),
        ({"queries": "[" * 5000}, 400, "Invalid JSON"),
        ({"queries": '{"q": {"query": "\\ud800"}}'}, 400, "Invalid JSON"),
        ({"queries": '{"q": {"limit": -1}}'}, 400, "queries.q.limit"),
        ({"queries": '{"q": {"properties": [{"v": 1}]}}'}, 400, "queries.q.properties.0.pid"),
        ({"query": "a"}, 400, "`queries` or `extend`"),
        ({"extend": '{"ids": [], "properties": [{"id": "owner"}]}'}, 400, "no property 'owner'"),
        ({"queries": json.dumps({n: {"query": "a"} for n in range(MOST_QUERIES + 1)})}, 413, "the limit is 100"),
        ({"queries": json.dumps({"q": {"query": "a" * 10_001}})}, 413, "queries.q.query is too long"),
        ({"queries": "a" * MOST_BYTES}, 413, "1,048,576 bytes"),
    ],
    ids=range(10),
)
def test_a_bad_request_is_refused_with_its_cause_where_a_page_can_read_it(url, form, status, message):
    reply = requests.post(url, form, timeout=60)
    assert (reply.status_code, reply.headers["Access-Control-Allow-Origin"]) == (status, "*")
    assert message in reply.json()["message"]


def test_a_huge_request_is_refused_before_it_is_sent(url):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
    connection.request("POST", "/", headers={"Content-Length": str(10**10)})
    assert connection.getresponse().status == 413


def test_with_a_token_nothing_is_told_without_it_and_the_manifests_urls_carry_it():
    with kagan.serve(new_shops().model, token="open-sesame") as server:
        bare = server.url.removesuffix("open-sesame/")
        paths = "", "preview", "properties", "suggest/entity", "open-sesam/", "é/"
        assert {get(bare, path, id=ODD, prefix="a").status_code for path in paths} == {401}
        manifest = requests.get(bare, headers={"Authorization": "Bearer open-sesame"}, timeout=60).json()
        assert manifest == get(server.url).json() == get(server.url.rstrip("/")).json()
        assert get(manifest["view"]["url"].replace("{{id}}", "1")).ok and ask(server.url, query_of(a_shop()[0]))[0]
        assert "Authorization" in requests.options(bare, timeout=60).headers["Access-Control-Allow-Headers"]
    with pytest.raises(requests.ConnectionError):
        get(server.url)


def test_no_request_fails_while_the_model_is_replaced():
    query, done = query_of(a_shop()[0]), threading.Event()

    def client():
        sizes = set()
        while not done.is_set():
            sizes.add(len(ask(server.url, query)[0]))
        return sizes | {len(ask(server.url, query)[0])}

    other = new_nodes().model
    with kagan.serve(new_shops().model) as server, ThreadPoolExecutor(8) as pool:
        clients = [pool.submit(client) for _ in range(8)]
        try:
            for model in (other, new_shops().model, other):
                server.replace(model, "another")
        finally:
            done.set()
        assert all({0} <= each.result() <= {0, 5} for each in clients)


@pytest.mark.parametrize(
    ("how", "message"),
    [({"token": "a/b"}, "at least 8 letters"), ({"min_score": 2}, "from 0 to 1"), ({"port": 70_000}, "Cannot listen")],
)
def test_a_server_that_cannot_start_says_why(how, message):
    with pytest.raises(kagan.InputError, match=message):
        kagan.serve(new_shops().model, **how)


def test_a_model_of_an_earlier_release_is_not_served():
    with pytest.raises(kagan.InputError, match="from an earlier release"):
        kagan.serve(ROOT / "tests/stored/format-2/model")


@pytest.mark.real_data
@pytest.mark.parametrize("service", ["url", "rdf_url"])
def test_every_reply_is_valid_by_the_schemas_of_the_specification(service, request):
    if not (folder := os.environ.get("RECONCILIATION_SCHEMAS")):
        pytest.skip("set RECONCILIATION_SCHEMAS to the folder 0.2/schemas of reconciliation-api/specs")
    schemas = {path.stem: json.loads(path.read_text()) for path in Path(folder).glob("*.json")}
    resources = ((each["$id"].rstrip("#"), DRAFT7.create_resource(each)) for each in schemas.values())
    registry, url = Registry().with_resources(resources), request.getfixturevalue(service)
    found = get(url, queries=json.dumps({"a": query_of(a_shop()[0]), "b": {"query": ""}})).json()
    proposed = get(url, "properties", type="entity", limit=9).json()
    extension = {"ids": [each["id"] for each in found["a"]["result"]], "properties": proposed["properties"]}
    replies = {"manifest": get(url).json(), "reconciliation-result-batch": found}
    replies |= {"data-extension-property-proposal": proposed}
    replies |= {"data-extension-response": get(url, extend=json.dumps(extension)).json()}
    for kind, plural in (("entity", "entities"), ("property", "properties"), ("type", "types")):
        replies[f"suggest-{plural}-response"] = suggested = get(url, f"suggest/{kind}", prefix="o").json()
        assert suggested["result"]
    assert extension["ids"]
    for name, reply in replies.items():
        Draft7Validator(schemas[name], registry=registry).validate(reply)

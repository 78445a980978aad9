"""Runs gertty's own configuration, database and sync tasks without its screen.

Usage: drive-gertty.py CONFIG PROJECT. Subscribes to the project, then runs each line of standard input with `change(number)`
in scope, uploads what it did, syncs, and prints what gertty then holds as one line of JSON.
"""
import datetime
import json
import sys
import types

import alembic.migration  # gertty 1.6.0 uses this without importing it.
from gertty import app, config, db, search, sync

settings = config.Config(path=sys.argv[1])
compiler = search.SearchCompiler(settings.username)
program = types.SimpleNamespace(config=settings, project_cache=app.ProjectCache(), fetch_missing_refs=False)
program.db = db.Database(program, settings.dburi, compiler)
worker = sync.Sync(program, True)


def run(*tasks):
    for task in tasks:
        worker.submitTask(task)
    while worker.queue.qsize():
        task = worker.queue.get()
        task.run(worker)
        worker.queue.complete(task)


def summary(change):
    return {
        "number": change.number,
        "subject": change.subject,
        "status": change.status,
        "topic": change.topic,
        "branch": change.branch,
        "owner": change.owner.username,
        "votes": [[each.reviewer.username, each.category, each.value] for each in change.approvals],
        "comments": [[f.path, c.line, c.message] for r in change.revisions for f in r.files for c in f.comments],
        "canSubmit": change.revisions[-1].can_submit,
    }


run(sync.SyncProjectListTask())
with program.db.getSession() as session:
    session.getProjectByName(sys.argv[2]).subscribed = True
for line in sys.stdin:
    with program.db.getSession() as session:
        me = session.getAccountByID(worker.account_id)
        exec(line, {"change": session.getChangeByNumber, "me": me, "now": datetime.datetime.utcnow()})
    run(sync.UploadReviewsTask())
    run(sync.SyncSubscribedProjectsTask(), sync.SyncSubscribedProjectBranchesTask())
    with program.db.getSession() as session:
        changes = session.getProjectByName(sys.argv[2]).changes
        print(json.dumps([summary(each) for each in changes]), flush=True)

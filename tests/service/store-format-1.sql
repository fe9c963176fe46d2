-- A store as format 1 writes it. Every later release must open this, so it never changes.
PRAGMA application_id = 1146245920;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE forms (
    uid TEXT NOT NULL,
    name TEXT NOT NULL,
    source TEXT NOT NULL,
    PRIMARY KEY (uid, name)
);
INSERT INTO "forms" VALUES('ANN','TWICE','/* Ann''s first form */
BYTE(,B,,8) : BYTE, BYTE;');
INSERT INTO "forms" VALUES('ANN','DROP','(,B,,8);');
INSERT INTO "forms" VALUES('BOB','TWICE','/*dialect 194*/ C(,A,,1) : (,A,C||C,2);');
COMMIT;

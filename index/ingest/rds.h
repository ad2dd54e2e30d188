/* NSRL's RDS v3: an SQLite file whose FILE table is read as a table with a header. */
#ifndef INGEST_RDS_H
#define INGEST_RDS_H

#include "index/ingest/columns.h"

struct rds;

int rds_open(int fd, struct columns *columns, struct rds **rds);
void rds_close(struct rds *rds);

/* 1 with the next row in the columns' cells, 0 at the end, or an error. */
int rds_next(struct rds *rds);

#endif

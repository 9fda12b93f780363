//! Moving live objects to the head.

use super::{Activity, Flash, Ftl, twin};
use crate::Words;
use crate::format::record::{Head, Kind, Link};
use crate::format::{Addr, ObjectId};
use crate::state::{Chain, Condition, Content, Drain, Drained, Purpose, Step};

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// Moves the volume table's copy away from the table, so that one accident can't take both.
    #[inline(never)]
    pub(super) async fn separate_tables(&mut self, need: u32) -> Step {
        let [table, copy] = ObjectId::TABLES;
        let segment = self.segment_holding(copy);
        if self.io.geometry.table_copies() == 1
            || segment != self.segment_holding(table)
            || segment == self.head.segment
        {
            return Ok(());
        }
        let mut chain = Chain::default();
        self.history(copy, &mut chain).await?;
        if self.room() >= need + self.io.geometry.record(chain.len()) {
            self.fold(copy, &mut chain).await?;
        }
        Ok(())
    }

    /// Moves a segment's objects to the head, as far as they fit.
    pub(super) async fn drain(&mut self, mut drain: Drain) -> Step<Drained> {
        self.drain_some(&mut drain, u32::MAX, 0).await
    }

    /// Stops early once about `budget` bytes have been written, and leaves `keep` bytes of room.
    #[inline(never)]
    pub(super) async fn drain_some(
        &mut self,
        drain: &mut Drain,
        budget: u32,
        keep: u32,
    ) -> Step<Drained> {
        let (mut chain, start) = (Chain::default(), self.position);
        while drain.next.0 < self.head.objects && self.ram.weight(drain.segment) > 0 {
            let (id, entry) = (drain.next, self.ram.entry(drain.next));
            if entry.spans() || entry.is_used() && self.segment_holding(id) == drain.segment {
                self.history(id, &mut chain).await?;
                if self.touches(&chain, drain.segment) {
                    let (spent, size) =
                        (self.position.0 - start.0, self.io.geometry.record(chain.len()));
                    if size + keep > self.room() {
                        return Ok(Drained::HeadFull);
                    }
                    if spent > 0 && spent + size > budget {
                        return Ok(Drained::BudgetSpent);
                    }
                    let refresh = drain.purpose >= Purpose::Refresh;
                    self.begin(if refresh { Activity::Refresh } else { Activity::Collection });
                    self.fold(id, &mut chain).await?;
                }
            }
            drain.next.0 += 1;
        }
        self.ram.set_weight(drain.segment, 0);
        Ok(Drained::Empty)
    }

    /// Rewrites an object as one record, or records that it is lost.
    async fn fold(&mut self, id: ObjectId, chain: &mut Chain) -> Step {
        let mut head =
            Head { kind: Kind::Put, more: false, len: chain.len() as u16, id, tag: self.tag(id) };
        let content = Content { base: &chain.pieces, ..Content::default() };
        let copied = match chain.condition {
            Condition::Linked => self.copy(head, Link::default(), &content).await?,
            _ => None,
        };
        let at = match copied {
            Some(at) => at,
            None => self.append_lost(&mut head).await?,
        };
        self.supersede(chain, at, head, Link::default());
        Ok(())
    }

    /// Appends a record made from stored data. `None` if that fails twice on a flash that answers.
    pub(super) async fn copy(
        &mut self,
        head: Head,
        link: Link,
        content: &Content<'_>,
    ) -> Step<Option<Addr>> {
        for _ in 0..2 {
            match self.append(head, link, content).await {
                Err(stop) if stop.is_bad_data() => self.io.probe().await?,
                result => return result.map(Some),
            }
        }
        Ok(None)
    }

    /// Keeps a damaged object unreadable, so that it never passes for absent or for an older value.
    pub(super) async fn append_lost(&mut self, head: &mut Head) -> Step<Addr> {
        (head.kind, head.len) = (Kind::Lost, 0);
        self.append(*head, Link::default(), &Content::default()).await
    }
}

//! Transactions: make room, append the records, then tidy up.

use super::{Activity, Flash, Ftl, MAX_CHANGES, twin};

use crate::format::record::{Head, Kind, LINK_LEN, Link};
use crate::format::{ObjectId, Tag};
use crate::state::{Chain, Condition, Content, Edit, Edits, Intent, Session, Step};
use crate::{Error, Words};

#[twin]
impl<F: Flash, R: Words> Ftl<F, R> {
    /// Makes all of `edits` durable, or none.
    #[inline(never)]
    pub(crate) async fn write(&mut self, edits: Edits<'_>) -> Step {
        if edits(0).is_none() {
            return self.ready(Intent::Write).await;
        }
        self.commit(edits).await?;
        let bytes: u32 = (0..).map_while(edits).map(|edit| edit.len()).sum();
        self.stored_bytes += u64::from(bytes);
        self.tidy(bytes).await;
        Ok(())
    }

    pub(crate) async fn write_one(&mut self, edit: Edit<'_>) -> Step {
        self.write(&|index| (index == 0).then_some(edit)).await
    }

    /// Repeating a transaction does no harm, so after a worn segment it simply starts again.
    #[inline(never)]
    async fn commit(&mut self, edits: Edits<'_>) -> Step {
        let mut changes_left = MAX_CHANGES;
        loop {
            self.ready(Intent::Write).await?;
            let need = self.measure(edits).await?;
            self.session = Session::Stale;
            let result = self.append_all(edits, need).await;
            match self.conclude(result) {
                Ok(()) => return Ok(()),
                Err(stop) => self.consider_retry(stop, &mut changes_left)?,
            }
        }
    }

    /// The most room that `edits` can take.
    async fn measure(&mut self, edits: Edits<'_>) -> Step<u32> {
        let mut need = 0_u32;
        for edit in (0..).map_while(edits) {
            let mut len = edit.len();
            if edit.offset.is_some() {
                // A patch may have to be folded, and whether it must depends on the weights.
                len = self.volumes.holding(edit.id).map_or(0, |(volume, _)| volume.max_len);
                self.survey().await?;
            }
            need = need.saturating_add(self.io.geometry.record(len));
        }
        let max = self.io.geometry.segment_payload();
        if need > max {
            return self.refuse(Error::TooLarge { size: need as usize, max: max as usize });
        }
        Ok(need)
    }

    async fn append_all(&mut self, edits: Edits<'_>, need: u32) -> Step {
        self.make_room(need).await?;
        if self.rewrite_limit().is_some() && self.upkeep.opened.is_some() {
            self.refresh_urgently().await?;
            self.make_room(need).await?;
        }
        self.begin(Activity::Write);
        let mut index = 0;
        while let Some(edit) = edits(index) {
            index += 1;
            self.apply_edit(&edit, edits(index).is_some()).await?;
        }
        Ok(())
    }

    /// Appends one edit as a whole object or as a patch. `more` leaves the transaction open.
    #[inline(never)]
    async fn apply_edit(&mut self, edit: &Edit<'_>, more: bool) -> Step {
        let mut chain = Chain::default();
        if self.upkeep.weights_known || edit.offset.is_some() {
            self.history(edit.id, &mut chain).await?;
        }
        let offset = edit.offset.unwrap_or(0);
        let end = u32::from(offset) + edit.len();
        let kind = if edit.lost { Kind::Lost } else { Kind::Put };
        let mut head = Head { kind, more, len: end as u16, id: edit.id, tag: edit.tag };
        let mut link = Link::default();
        let mut content = Content { parts: edit.parts, parts_offset: offset, ..Content::default() };

        let keeps_old_bytes = edit.offset.is_some() && self.tag(edit.id) != Tag::ABSENT;
        if keeps_old_bytes && chain.condition != Condition::Linked {
            return self.io.damaged(chain.record(0));
        }
        if keeps_old_bytes && (offset > 0 || end < chain.len()) {
            let folded = end.max(chain.len());
            if edit.len() + LINK_LEN < folded && self.may_patch(&chain, folded) {
                (head.kind, head.len, content.start) = (Kind::Patch, edit.len() as u16, offset);
                link = Link { previous: chain.record(0), offset };
            } else {
                (head.len, content.base) = (folded as u16, &chain.pieces);
            }
        }
        let at = self.append(head, link, &content).await?;
        let superseded = self.segment_holding(edit.id);
        if head.kind == Kind::Put && superseded != self.head.segment {
            self.upkeep.dying = Some(superseded);
        }
        self.supersede(&mut chain, at, head, link);
        Ok(())
    }

    /// The bytes of user data in an object. A damaged one counts as empty.
    pub(crate) async fn stored_len(&mut self, id: ObjectId) -> Step<u32> {
        let mut chain = Chain::default();
        self.history(id, &mut chain).await?;
        let prefix = self.volumes.holding(id).map_or(0, |(_, spec)| spec.prefix_len());
        Ok(chain.len().saturating_sub(prefix))
    }
}

package journal

// References says where a partition has each of the references that its lots are judged against, by model id.
type References map[string]Place

// ReferenceKey returns that of a reference's entry, whose value is as [EncodeModel] gives it.
func ReferenceKey(id string) Key { return Key{Kind: KindReference, Run: id} }

func (s *State) addReference(entry Entry) {
	if entry.Value == nil {
		delete(s.References, entry.Run)
		s.index.removals++ // an index that still lists it must not be trusted once this tombstone has gone
		return
	}
	s.References[entry.Run] = Place{Kind: KindReference, Chunks: int32(entry.Chunks), Offset: entry.Offset}
}
